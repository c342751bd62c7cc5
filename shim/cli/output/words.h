/* How reports speak of threads, frames and waits. */
#pragma once

#include "shim/cli/model/report.h"

/* A function's or an object's name, without the template arguments that would make it long. */
void words_name(FILE *out, const char *name);

/* The same with no arguments at all, and only its last scopes. */
void words_short_name(FILE *out, const char *name);

/* The name of a lock or the like, in backquotes. */
void words_object(FILE *out, const char *name);

/* A frame with a short name and a short path, for the opening of a report. */
void words_short_frame(FILE *out, const struct place *frame);

/* "250 ms", "1.5 s", "3 min" */
void words_duration(FILE *out, long long ms);

/* "test `import`", or else its command. */
void words_test(FILE *out, const struct report_test *test);

/* "parse a.c:12" */
void words_frame(FILE *out, const struct place *frame);

/* The same after a label; nothing if `frame` is null. */
void words_frame_after(FILE *out, const char *label, const struct place *frame);

/* "thread 2 (writer)". `thread` may be null, as a saved report may lack one that it refers to. */
void words_thread(FILE *out, const struct report *report, const struct report_thread *thread);

/* The thread that usually ends a wait, or else its role. */
void words_waker(FILE *out, const struct report *report, const struct report_waker *waker);

/* What it is doing, or how it ended: "waits in sem_wait for `done`". */
void words_activity(FILE *out, const struct report *report, const struct report_thread *thread);

/* "was cancelled". `thread` may be null. */
const char *words_fate(const struct report_thread *thread);

/* The word for a report's kind at the start of its text. */
const char *words_kind(const struct report *report);
