/* Where a reader should start: the thread at the heart of a report, and the line. */
#pragma once

#include "shim/cli/model/report.h"

/* Its lead, or the thread that acted, or where its first chain starts; or null. */
const struct report_thread *focus_thread(const struct report *report);

/* A place and its callers in the program, the innermost first. */
struct calls {
    place_list frames; /* it ends before code that a signal has interrupted */
    size_t first_own;  /* those before this one are helpers that any code might wait or lock in */
};

/* `thread` is null, or has more callers of `site` in its backtrace. `site` is not null. */
struct calls focus_calls(struct arena *arena, const struct report *report,
                         const struct report_thread *thread, struct place *site);

/* Where the thread is. For one that has ended, the last that is known of it. May be null. */
struct place *focus_place_of(const struct report_thread *thread);

/* The one place to start at, or null. */
const struct place *focus_place(struct arena *arena, const struct report *report);

/* The thread that sleeps on after the set of its promise, if that is the lead; or null. */
const struct report_thread *focus_not_woken(const struct report *report);

/* The wake-up that is missing, if a history has given the lead; or null. */
const struct report_waker *focus_usual_waker(const struct report *report);
