/* How reports speak of threads, frames and waits. */
#pragma once

#include "shim/cli/model/report.h"

/* A function's or an object's name, without the template arguments that would make it long. */
void words_name(FILE *out, const char *name);

/* "parse a.c:12" */
void words_frame(FILE *out, const struct place *frame);

/* The same after a label; nothing if `frame` is null. */
void words_frame_after(FILE *out, const char *label, const struct place *frame);

/* "thread 2 (writer)". `thread` may be null, as a saved report may lack one that it refers to. */
void words_thread(FILE *out, const struct report *report, const struct report_thread *thread);

/* What it is doing, or how it ended: "waits in sem_wait for `done`". */
void words_activity(FILE *out, const struct report *report, const struct report_thread *thread);

/* "was cancelled". `thread` may be null. */
const char *words_fate(const struct report_thread *thread);

/* The word for a report's kind at the start of its text. */
const char *words_kind(const struct report *report);
