/* The exact search for a deadlock or starvation through one task. */
#pragma once

#include "core/model/finding.h"

struct cycle {
    struct finding finding;
    struct array nodes, edges; /* the proof; see graph.h */
    bool is_ring;              /* otherwise it may rest on a wait with TEAM_NEEDS_ONE */
};

/* Whether `root`, in the wait with this number, lies on a confirmed cycle. If so the caller frees
 * `cycle`. Takes no lock. */
bool cycle_find(struct task *root, uint64_t sequence, struct cycle *cycle);

/* Whether every member is still in the same wait, and every promise as it was. */
bool cycle_stands(const struct cycle *cycle);

/* True for exactly one of the tasks that find the same cycle. */
bool cycle_claim(const struct cycle *cycle);

/* For a claimed cycle that was not reported after all. */
void cycle_unclaim(const struct cycle *cycle);

/* Notes that the members' waits are reported. */
void cycle_explain(const struct cycle *cycle);

/* Picks a member whose wait can end with EDEADLK, the root if it can, and releases that wait.
 * Returns it and the wait's number, or null. */
struct task *cycle_break(const struct cycle *cycle, uint64_t *sequence);

void cycle_free(struct cycle *cycle);
