/* Looks up a report's waits in a history, and finds the threads that usually end them. These are
 * guesses. They are made after any proof, from the finished report, and so cannot be part of one.
 */
#pragma once

#include "shim/cli/source/history_places.h"

struct usual_waker {
    const struct history_waker *known;
    struct place *site;                /* its place in this build; may be null */
    const report_thread_list *threads; /* of its role, also those that have ended */
    uint64_t last_at;                  /* a rough time at which this run was last there, or 0 */
    bool is_missed;                    /* this run was recorded, and has not been there */
    bool has_changed;                  /* one of its lines is not in the source any more */
};

struct usual_wait {
    struct report_thread *thread;
    const struct history_wait *known; /* the first of those that fit best */
    LIST(struct usual_waker) wakers;
};

struct usual_waits {
    struct report *report;
    struct source_texts *texts;
    LIST(struct usual_wait) all;
    struct map by_thread; /* by its number */
};

/* Shows `texts` the report's source files, among which the history's lines are then sought. */
void usual_wakers_read_sources(struct source_texts *texts, const struct report *report);

/* `run` has what this run has recorded so far, and may be null. A program that `is_stranger` has
 * another name, so only its waits at the very same places count. */
struct usual_waits usual_wakers_resolve(struct source_texts *texts, struct report *report,
                                        const struct history_program *program,
                                        const struct history_program *run, bool is_stranger);

/* Whether a thread that has ended was seen to give this wake-up. */
bool usual_wakers_was_given(const struct usual_waits *waits, const struct usual_waker *waker,
                            const struct report_thread *thread);
