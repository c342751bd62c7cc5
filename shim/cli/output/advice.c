#include "shim/cli/output/advice.h"

#include "shim/cli/output/usage.h"
#include "shim/cli/symbols/frames.h"

/* The first wait on the first chain that an annotation could give an owner; or null. */
static const struct report_wait *unowned_wait(const struct report *report) {
    if (!report->chains.count) return NULL;
    FOR_EACH (step, report->chains.items[0]->steps) {
        const struct report_thread *thread =
            step->pid == report->pid ? report_find_thread(report, step->thread) : NULL;
        const struct report_wait *wait = thread ? thread->wait : NULL;
        if (wait && wait->call.id >= 0 &&
            kinds_wait_is(wait->call.id, RETAKES_MUTEX | ADVISE_FUTURE | ADVISE_SEMAPHORE) &&
            !*wait->promise &&
            !(wait->site && (*wait->site->expression || frames_is_pythons(wait->site))))
            return wait;
    }
    return NULL;
}

static void print_annotations(FILE *out, const struct report_wait *wait) {
    bool is_cond = kinds_wait_is(wait->call.id, RETAKES_MUTEX);
    fputs("  To have vow name the thread at fault, say who owes the wake-up:\n", out);
    if (kinds_wait_is(wait->call.id, ADVISE_FUTURE)) {
        fputs("    use vow::promise or vow::packaged_task from <vow.hpp>, and vow_move its id()\n",
              out);
        return;
    }
    const char *name = is_cond ? "flag" : *wait->object == '0' ? "semaphore" : wait->object;
    fprintf(out, "    vow_new(&%s);  where the work is set up\n", name);
    fprintf(out, "    vow_move(&%s); before creating the thread that will do it\n", name);
    if (is_cond)
        fputs("    vow_get(&flag);  before the wait, and vow_set(&flag); before the signal\n", out);
}

/* The thread that waits with the GIL while another needs it; or null. */
static const struct report_thread *blocked_with_gil(const struct report *report) {
    FOR_EACH (edge, report->edges) {
        const struct report_thread *holder = report_find_thread(report, edge->to);
        if (edge->kind.id == PROMISE_GIL && edge->from != edge->to && holder &&
            (holder->wait || holder->sleep))
            return holder;
    }
    return NULL;
}

static void print_suggestions(FILE *out, const struct report_history *history) {
    const char *first = history->annotations.items[0]->text;
    bool is_future = strstr(first, "PROMISE");
    fprintf(out, "  To make this a proof, include <%s> and add:\n",
            is_future ? "vow.hpp" : "vow.h");
    FOR_EACH (annotation, history->annotations)
        if (annotation->site)
            fprintf(out, "    %s  %s the statement at %s:%lld\n", annotation->text,
                    annotation->is_after ? "after" : "before", annotation->site->file,
                    annotation->site->line);
    if (is_future)
        fputs("    PROMISE is the std::promise or std::packaged_task; change its std:: to vow::\n",
              out);
    else if (strstr(first, "(&CONDVAR") || strstr(first, "(&SEMAPHORE") ||
             strstr(first, "(&BARRIER"))
        fprintf(out, "    The name in capitals stands for what thread %lld waits on\n",
                history->waiter);
}

void advice_print(FILE *out, const struct report *report) {
    if (report->history && report->history->annotations.count) {
        print_suggestions(out, report->history);
        return;
    }
    const struct report_thread *holder = blocked_with_gil(report);
    if (holder)
        fprintf(out,
                "  Thread %lld blocks while it holds the GIL. To release it around that call, use\n"
                "    Py_BEGIN_ALLOW_THREADS, pybind11's gil_scoped_release, or ctypes' CDLL\n",
                holder->number);
    const struct report_wait *wait =
        report->kind == FINDING_STALL && !holder ? unowned_wait(report) : NULL;
    if (!wait) return;
    print_annotations(out, wait);
    fprintf(out, "    The patterns are in %s/annotating.md\n", usage_manual());
}
