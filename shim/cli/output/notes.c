#include "shim/cli/output/notes.h"

#include "shim/cli/output/words.h"

enum { MOST_BARRIERS = 4 };

static void note_barriers(struct report *report) {
    struct {
        const struct report_wait *wait;
        size_t arrivals;
    } barriers[MOST_BARRIERS] = {0};
    FOR_EACH (thread, report->threads) {
        if (!thread->wait || !thread->wait->parties) continue;
        int at = 0;
        while (at < MOST_BARRIERS && barriers[at].wait &&
               barriers[at].wait->address != thread->wait->address)
            at++;
        if (at < MOST_BARRIERS && !barriers[at].arrivals++) barriers[at].wait = thread->wait;
    }
    for (int at = 0; at < MOST_BARRIERS && barriers[at].wait; at++)
        LIST_ADD(report->arena, report->notes,
                 arena_format(report->arena, "barrier `%s` has %zu of %lld parties",
                              barriers[at].wait->object, barriers[at].arrivals,
                              barriers[at].wait->parties));
}

static void note_failed_create(struct report *report) {
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    fprintf(out, "a pthread_create failed (%s)", report->create_error);
    words_frame_after(out, ", at ", report->create_failed);
    LIST_ADD(report->arena, report->notes, arena_stream_close(&text, report->arena));
}

static void note_python(struct report *report) {
    static const char *const reasons[] = {
        [PYTHON_UNKNOWN_VERSION] = "this version of Python is unknown",
        [PYTHON_FREE_THREADED] = "this Python is free-threaded",
        [PYTHON_SUBINTERPRETERS] = "this Python has subinterpreters",
        [PYTHON_DAMAGED] = "Python's memory is damaged"};
    if (!report->python_obstacle) return;
    LIST_ADD(report->arena, report->notes,
             arena_format(report->arena, "%s, so vow shows no script or GIL",
                          reasons[report->python_obstacle]));
    report->python_obstacle = PYTHON_IS_READABLE;
}

void notes_add(struct report *report) {
    note_python(report);
    if (!report_is_whole_process(report)) return;
    note_barriers(report);
    if (*report->create_error) note_failed_create(report);
    if (report->lost_in_fork)
        LIST_ADD(
            report->arena, report->notes,
            arena_format(report->arena,
                         "this is the child of a fork, so its parent's %lld other thread%s gone",
                         report->lost_in_fork, report->lost_in_fork == 1 ? " is" : "s are"));
}
