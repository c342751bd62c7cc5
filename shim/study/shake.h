/* Delays threads at wrapped calls, by a seed or by a plan. A delay is a legal schedule, so whatever
 * comes of it is a true finding. */
#pragma once

#include "shim/shared/protocol.h"
#include "shim/study/sites.h"

/* Comes before any second thread. */
void shake_prepare(void);

/* The run's, or under a bare preload this process's own. */
struct protocol_delays *shake_delays(void);

/* Since the run began. */
uint32_t shake_now_ms(void);

/* Makes the delay for this visit, if it has one. */
void shake_at(struct task *task, struct site_slot *slot, const struct call *call);

/* Whether a thread of this process is being delayed. */
bool shake_is_delaying(void);

/* Tells a hunt of a condvar wait and the lock before it: a wake-up is lost just before one of them.
 */
void shake_note_wait(uint32_t wait_site, uint32_t lock_site);

void shake_after_fork(void);
