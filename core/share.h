/* The ownership policy for shares. policy.c passes its calls on to these when the promise is a
 * team's record. Only share_post may be called from a signal handler. */
#pragma once

#include "core/model/team.h"

/* The caller has ended whatever was at this address. */
void share_declare(struct task *task, uintptr_t object, enum team_mode mode, intptr_t count,
                   const struct call *call);
void share_declare_group(struct task *task, uintptr_t object, const struct call *call);

/* The object is declared again, or destroyed. */
void share_end(struct task *task, promise_ref record, enum finding_cause cause,
               const struct call *call);

/* Another object has come to lie at the address of a team that was never closed or destroyed. */
void share_forget(promise_ref record);

void share_add(struct task *task, promise_ref record, intptr_t count, const struct call *call);
void share_set(struct task *task, promise_ref record, const struct call *call);
void share_drop(struct task *task, promise_ref record, const struct call *call);
void share_offer(struct task *task, promise_ref record, promise_ref pool, const struct call *call);
void share_claim(struct task *task, promise_ref record, const struct call *call);

/* Sets one share aside for the next child. Returns its bundle if that has to be queued, or none. */
promise_ref share_move(struct task *task, promise_ref record, const struct call *call);

/* Gives what was set aside to a child that does not run yet; and takes it all back again. */
void share_hand_over(struct task *parent, struct task *child, promise_ref bundle);
void share_take_back(struct task *parent, struct task *stillborn);

/* A post, or with `is_signal` a signal or broadcast, on the team's own object is about to happen.
 * If it returns a team, share_posted follows the wake-up. `task` may be null. */
struct team *share_post(struct task *task, promise_ref record, bool is_signal,
                        const struct call *call);
void share_posted(struct team *team);

/* The team's object is a barrier. */
void share_note_barrier(promise_ref record);

/* Brings the task's share to the barrier, and marks `wait` as one for the others. `parties` is the
 * barrier's own count, or 0 if that is unknown. With a null `wait` the share leaves for good. */
void share_arrive(struct task *task, promise_ref record, uint32_t parties, struct wait *wait,
                  const struct call *call);

/* Stops checking the team, and says why. */
void share_ignore(struct task *task, promise_ref record, enum finding_cause cause,
                  const struct call *call);

/* Rule 3 for the job at `depth` and those inside it: adds the bundles that may not be left. */
void share_list_owed(struct task *task, uint32_t depth, struct finding *finding);

/* Gives up a bundle whose omitted set is reported, if the task still has it. */
void share_orphan(struct task *task, promise_ref bundle);

/* The job at `depth` has ended, and leaves its shares. */
void share_leave(struct task *task, uint32_t depth);

/* Drops what the team, if `record` is one, has on offer to this pool. Returns true instead if those
 * shares are owed. */
bool share_close_pool(struct task *task, promise_ref record, promise_ref pool,
                      const struct call *call);
