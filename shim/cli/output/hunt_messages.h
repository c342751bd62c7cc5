/* What `vow hunt` says of its progress and its result. */
#pragma once

#include "shim/cli/model/report.h"
#include "shim/shared/plan.h"

/* One line on a terminal, which the next replaces. A null `plan` means that the hunt is cutting its
 * delays down. */
void hunt_messages_progress(uint32_t run, uint32_t runs, double seconds, const struct plan *plan);
void hunt_messages_clear_progress(void);

struct hunt_counts {
    uint32_t runs, aimed, single, seeded;
    uint64_t delays;
};

void hunt_messages_no_finding(const struct hunt_counts *counts, bool was_stopped, double seconds,
                              uint32_t seed, uint32_t sites);

/* An order of locks that the hunt has aimed at. */
struct hunt_candidate {
    struct report *order;
    int attempts;
};
typedef LIST(struct hunt_candidate) hunt_candidate_list;

void hunt_messages_unconfirmed(const hunt_candidate_list *candidates);

/* `status` is as from waitpid. */
void hunt_messages_failure(uint32_t run, int status);

/* One delay of a plan in words, from the notice that the library sent when it made it. */
const char *hunt_messages_delay(struct arena *arena, const struct report *notice,
                                const struct plan_step *step);

/* The command line that repeats a plan, quoted for a shell. */
const char *hunt_messages_command(struct arena *arena, const char *shake, bool is_self_contained,
                                  char *const *arguments);
