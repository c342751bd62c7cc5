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

void shake_after_fork(void);
