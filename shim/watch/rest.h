/* Whether a waiter is still asleep in its wait. The records cannot tell: a thread that has been
 * woken seems to wait until it runs again. */
#pragma once

#include "shim/watch/watch_state.h"

enum rest {
    REST_ASLEEP,  /* nothing has woken it */
    REST_MOVING,  /* it is about to fall asleep, or to leave */
    REST_UNPROVED /* it has been woken, or sleeps in a way that says nothing */
};

/* `own` is the caller's watch, or null. The caller counts as asleep if its call would block. */
enum rest rest_of(struct task *waiter, const struct wait *wait, struct watch *own);

/* In pauses, which reach about a millisecond each: how long a thread gets to settle, and how long a
 * hang has to last if a wake-up may come that the annotations do not provide for. */
enum { REST_SETTLE_PAUSES = 1000, REST_GRACE_PAUSES = 25 };
