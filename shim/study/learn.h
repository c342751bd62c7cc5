/* Adds what a run shows to the hunt's knowledge. Outside a hunt it does nothing. */
#pragma once

#include "shim/shared/protocol.h"
#include "shim/study/recipe.h"

/* Comes before any second thread. `run` is null outside a hunt. */
void learn_prepare(struct protocol_delays *run, bool counts_visits);

/* What tells this program from the others of a suite; see invocation.h. */
uint32_t learn_program(void);

/* Comes before any delay. */
void learn_visit(const struct visit *visit);

/* The thread was delayed at its latest site. */
void learn_delay(void);

/* That site has one of enum site_trait. */
void learn_trait(enum site_trait trait);

/* That site is a wait with no timeout. */
void learn_wait(const struct trail *trail);

/* This program has come close to a hang, or has a cycle in its order of locks. */
void learn_promise(void);

void learn_thread_start(void);
void learn_thread_end(void);
