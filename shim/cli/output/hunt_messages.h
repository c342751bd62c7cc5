/* What `vow hunt` says of its progress and its result. */
#pragma once

#include "shim/cli/model/report.h"
#include "shim/shared/plan.h"

#include <sys/types.h>

/* Times are those of clock_now. */
struct hunt_progress {
    double start, seconds;
    uint32_t run, runs;
    const char *part;       /* the program of a suite that is being run alone, or null */
    pid_t first_supervisor; /* while a run has no time limit */
    bool seeks_plan;
    double last_said; /* in seconds from the start */
};

/* On a terminal it is one line, which the next replaces. Elsewhere it is a line now and then. */
void hunt_messages_progress(struct hunt_progress *progress, double now);
void hunt_messages_clear_progress(void);

/* How many runs were of each kind, and the delays in all. */
struct hunt_counts {
    uint32_t aimed, late, dense, ranked, single;
    uint64_t delays;
};

struct hunt_coverage {
    uint32_t sites, waits, waits_tried, orders, orders_tried, runs_of_parts;
    place_list untried; /* the most visited of those waits */
    double seconds_for_rest;
    bool has_blocks; /* the program was built with basic blocks as sites */
};

void hunt_messages_no_finding(uint32_t runs, const struct hunt_counts *counts,
                              const struct hunt_coverage *coverage, bool was_stopped,
                              double seconds, uint32_t seed);
void hunt_messages_coverage(const struct hunt_coverage *coverage);

/* `part` is as in struct hunt_progress. */
void hunt_messages_found(uint32_t run, bool had_no_delays, const char *part);

/* An order of locks that the hunt has aimed at. */
struct hunt_candidate {
    struct report *order;
    int attempts;
};
typedef LIST(struct hunt_candidate) hunt_candidate_list;

void hunt_messages_unconfirmed(const hunt_candidate_list *candidates);

/* `status` is as from waitpid. */
void hunt_messages_failure(uint32_t run, int status);

/* The same while the hunt goes on. `part` is as in struct hunt_progress, and `avoided` is a plan or
 * null. */
void hunt_messages_going_on(uint32_t run, const char *part, int status, const char *avoided);

/* One delay of a plan in words, from the notice that the library sent when it made it. */
const char *hunt_messages_delay(struct arena *arena, const struct report *notice,
                                const struct plan_step *step);

/* The command line that repeats a plan, quoted for a shell. `timeout` may be 0, and `directory`
 * null. */
const char *hunt_messages_command(struct arena *arena, const char *shake, bool is_self_contained,
                                  double timeout, const char *directory, char *const *arguments);
