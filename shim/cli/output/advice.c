#include "shim/cli/output/advice.h"

#include "shim/cli/output/usage.h"

/* The first wait on the first chain that an annotation could give an owner; or null. */
static const struct report_wait *unowned_wait(const struct report *report) {
    if (!report->chains.count) return NULL;
    FOR_EACH (step, report->chains.items[0]->steps) {
        const struct report_thread *thread =
            step->pid == report->pid ? report_find_thread(report, step->thread) : NULL;
        const struct report_wait *wait = thread ? thread->wait : NULL;
        if (wait && wait->call.id >= 0 &&
            kinds_wait_is(wait->call.id, RETAKES_MUTEX | ADVISE_FUTURE | ADVISE_SEMAPHORE) &&
            !*wait->promise && !(wait->site && *wait->site->expression))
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

void advice_print(FILE *out, const struct report *report) {
    const struct report_wait *wait = unowned_wait(report);
    if (!wait) return;
    print_annotations(out, wait);
    fprintf(out, "    The patterns are in %s/annotating.md\n", usage_manual());
}
