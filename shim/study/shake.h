/* Delays threads at their sites, within a budget, and notes each delay for the hunt. A delay is a
 * legal schedule, so whatever comes of it is a true finding. */
#pragma once

#include "shim/shared/protocol.h"
#include "shim/study/recipe.h"

/* Comes before any second thread. */
void shake_prepare(void);

/* The run's, or under a bare preload this process's own. */
struct protocol_delays *shake_delays(void);

/* Since the run began. */
uint32_t shake_now_ms(void);

/* Makes the delay for this visit, if it has one. */
void shake_at(const struct visit *visit);

/* Whether a thread of this process is being delayed. */
bool shake_is_delaying(void);

void shake_after_fork(void);
