#include "shim/cli/output/doubt_words.h"

#include "shim/cli/analyse/doubt.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/output/words.h"
#include "shim/cli/source/source.h"

#include <signal.h>

enum { MOST_SIGNALS = 3 };

static void print_signal(FILE *out, int number) {
#define NAMED(name) [name] = #name
    static const char *const names[] = {
        NAMED(SIGHUP),  NAMED(SIGINT),  NAMED(SIGQUIT), NAMED(SIGUSR1),  NAMED(SIGUSR2),
        NAMED(SIGPIPE), NAMED(SIGALRM), NAMED(SIGTERM), NAMED(SIGCHLD),  NAMED(SIGCONT),
        NAMED(SIGTSTP), NAMED(SIGURG),  NAMED(SIGPROF), NAMED(SIGWINCH), NAMED(SIGIO)};
    if ((size_t)number < sizeof names / sizeof *names && names[number])
        fputs(names[number], out);
    else
        fprintf(out, "signal %d", number);
}

static void print_handlers(FILE *out, uint64_t handled) {
    int count = 0;
    for (int number = 1; number <= 64; number++) {
        if (!thread_states_may_be_signalled(handled & 1ULL << (number - 1)) ||
            count++ >= MOST_SIGNALS)
            continue;
        if (count > 1) fputs(", ", out);
        print_signal(out, number);
    }
    if (count > MOST_SIGNALS) fprintf(out, " and %d more", count - MOST_SIGNALS);
    fputs(!count       ? "a signal may end the wait"
          : count == 1 ? " has a handler"
                       : " have handlers",
          out);
}

static void print_who(FILE *out, const struct process *own, const struct thread *thread) {
    const struct report *report = thread->process->report;
    if (thread->entry) words_thread(out, report, thread->entry);
    if (thread->process == own &&
        (own->snapshot->processes.count == 1 || thread->kernel.tid != (uint32_t)own->pid))
        return;
    if (thread->entry)
        fprintf(out, " of %s[%d]", base_name(report->program), thread->process->pid);
    else
        fprintf(out, "process %d", thread->process->pid);
}

static void print_mover(FILE *out, const struct thread *thread) {
    const struct report_sleep *sleep = thread->entry ? thread->entry->sleep : NULL;
    enum thread_activity activity = thread->kernel.activity;
    if (sleep && sleep->timeout_ms) {
        fputs(" wakes within ", out);
        words_duration(out, sleep->timeout_ms);
    } else {
        fputs(thread->sleep.limit == LIMIT_TIMED ? " waits with a timeout"
              : activity == THREAD_UNREADABLE || thread->process->source->obstacle
                  ? " cannot be read"
              : activity == THREAD_IN_DISK ? " is busy in the kernel"
                                           : " is not blocked",
              out);
    }
}

static bool awaits_signal(const struct thread *thread) {
    FOR_EACH (resource, thread->sleep.resources)
        if (resource->kind == RESOURCE_SIGNAL) return true;
    return false;
}

static void print_opening(FILE *out, const struct process *own, struct doubt doubt) {
    unsigned openings = doubt.openings;
    const struct thread *thread = doubt.thread;
    bool is_core = !own->source->is_live;
    if (openings & (OPEN_DEBUGGER | OPEN_OUTSIDE | OPEN_OTHER_PROCESS) ||
        openings == OPEN_TO_ANYONE || openings == OPENINGS_OF_THE_RUN) {
        print_who(out, own, thread);
        fputs(openings & OPEN_DEBUGGER ? " is stopped, or under a debugger"
              : is_core                ? " waits in the kernel, and a core does not show for whom"
              : openings & (OPEN_OUTSIDE | OPEN_OTHER_PROCESS)
                  ? " may be woken from outside the run"
              : awaits_signal(thread) ? " waits for a signal"
                                      : " may be woken by any process",
              out);
        return;
    }
    if (is_core)
        fputs("a core cannot rule out a signal handler, a timer or shared memory", out);
    else if (openings & (OPEN_TIMER | OPEN_OTHER_TIMER))
        fputs("an alarm or a timer is set", out);
    else if (openings & OPEN_SHARED_MEMORY)
        fputs("another process may share its memory", out);
    else if (openings & OPEN_IO_URING)
        fputs("an io_uring may end a wait", out);
    else if (openings == OPEN_HANDLER)
        print_handlers(out, thread->kernel.handled);
    else
        fputs("vow cannot rule out a timer or a process that it does not see", out);
    if (thread->process != own) fprintf(out, " in process %d", thread->process->pid);
}

const char *doubt_words_of(const struct process *process) {
    if (process->source->obstacle)
        return arena_format(process->snapshot->arena, "the process cannot be read: %s",
                            process->report->unreadable);
    struct doubt doubt = doubt_about(process);
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    if (doubt.all_are_blocked) fputs("every thread is blocked, but ", out);
    if (!doubt.thread) {
        fputs(!process->has_all_threads ? "vow may have missed a thread"
                                        : "another process may be about to end it; `vow run` "
                                          "reports a stall after --stall-grace",
              out);
    } else if (doubt.openings) {
        print_opening(out, process, doubt);
    } else {
        print_who(out, process, doubt.thread);
        print_mover(out, doubt.thread);
    }
    if (doubt.needs_only_the_users_word && process->source->is_live)
        fputs("; --self-contained would rule that out", out);
    return arena_stream_close(&text, process->snapshot->arena);
}
