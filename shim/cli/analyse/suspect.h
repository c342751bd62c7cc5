/* Follows a report's waits through the threads that usually end them, to the likely culprit. */
#pragma once

#include "shim/cli/resolve/usual_wakers.h"

/* Why the search stops at a thread. A later one is the likelier cause. */
enum suspicion {
    SUSPECT_NONE,
    SUSPECT_IS_DONE,      /* it has ended, but seems to have done its part */
    SUSPECT_POLLS,        /* it goes on by itself, and may yet come */
    SUSPECT_IN_CIRCLE,    /* the waits lead round, and it owes the wake-up that ran dry first */
    SUSPECT_IS_ELSEWHERE, /* it is busy, or blocked in a wait that the history does not know */
    SUSPECT_IS_ABSENT,    /* no thread has the role */
    SUSPECT_HAS_ENDED,
    SUSPECT_SPINS
};

struct suspect {
    enum suspicion why;
    struct report_thread *thread;    /* null if it is absent */
    const struct usual_wait *wait;   /* the last on the way there that the history explains... */
    const struct usual_waker *waker; /* ...and who usually ends it... */
    struct report_thread *waking;    /* ...which is `thread`, or waits for that */
    report_thread_list path;         /* the threads that lead to it, the nearest first */
    bool awaits_its_waiter;          /* by locks and joins alone */
};

struct suspect suspect_find(struct arena *arena, const struct usual_waits *waits);
