#include "shim/cli/output/run_messages.h"

#include "shim/cli/output/messages.h"
#include "shim/cli/output/words.h"

#include <inttypes.h>

static const char *const dropped[] = {
    [CHECK_DIRECT] = "the short path for mutexes that nobody contends for; this only costs time",
    [CHECK_MUTEX] = "edges and stalls through mutexes, whose layout is unknown",
    [CHECK_MUTEX_HOLDER] = "edges through default mutexes, which do not name their holder here",
    [CHECK_MUTEX_LINKS] = "telling a new mutex from an old one at its address, for --lock-order",
    [CHECK_RWLOCK] = "edges and stalls through rwlocks, whose layout is unknown",
    [CHECK_CONDVAR] = "stalls on condvars, whose layout is unknown",
    [CHECK_SEMAPHORE] = "stalls on semaphores, whose layout is unknown",
    [CHECK_BARRIER] = "stalls on barriers, whose layout is unknown",
    [CHECK_ONCE] = "waits in pthread_once, whose protocol is unknown",
    [CHECK_GUARD] = "waits for C++ statics, whose protocol is unknown",
    [CHECK_SPINLOCK] = "edges through spinlocks, whose layout is unknown",
    [CHECK_G_MUTEX] = "edges through GMutex, which could not be wrapped",
    [CHECK_WAKE_UPS] = "blame for promises from vow_new, as some posts or signals bypass vow",
    [CHECK_MOVES] = "blame for promises that were moved, as some threads are created past vow",
    [CHECK_UNLOCKS] =
        "edges to readers and to the holders of spinlocks, as some unlocks bypass vow",
    [CHECK_CHILD] = "the preload in a child that could not read libvow.so",
    [CHECK_PROCESS] = "the library's checks in a process under Helgrind or DRD"};
_Static_assert(sizeof dropped / sizeof *dropped == CHECKS, "one for each check");

void run_messages_repeats(const struct report *report) {
    enum { MOST_NAMED = 10 };
    complain("%s %s was seen %lld times", names_of_findings.words[report->kind],
             report->fingerprint, report->count);
    for (size_t i = 1; i < report->tests.count && i <= MOST_NAMED; i++) {
        fputs("  also in ", stderr);
        words_test(stderr, report->tests.items[i]);
        fputc('\n', stderr);
    }
    fflush(stderr);
}

void run_messages_stats(const struct protocol_counters *counters, size_t suppressed,
                        bool proc_is_visible, const unreadable_list *unreadable) {
    complain("watched %" PRIu64 " processes, %" PRIu64 " threads and %" PRIu64
             " promises; %zu findings suppressed",
             counters->processes, counters->threads, counters->promises, suppressed);
    for (int check = 0; check < CHECKS; check++)
        if (counters->dropped & 1U << check) complain("dropped: %s", dropped[check]);
    if (!proc_is_visible)
        complain("not watched from outside: any process, as /proc is not of this PID namespace");
    FOR_EACH (process, *unreadable)
        complain("not watched from outside: process %d (%s): %s", process->pid, process->name,
                 messages_obstacle(process->obstacle));
}

void run_messages_survivors(size_t count, const struct survivor named[SURVIVORS_NAMED]) {
    if (!count) return;
    fprintf(stderr, "vow: %zu process%s the command, and will not be reported here:", count,
            count == 1 ? " outlives" : "es outlive");
    for (size_t i = 0; i < count && i < SURVIVORS_NAMED; i++)
        fprintf(stderr, "%s %d (%s)", i ? "," : "", named[i].pid, named[i].name);
    fputs(count > SURVIVORS_NAMED ? ", ...\n" : "\n", stderr);
    fflush(stderr);
}
