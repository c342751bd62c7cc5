/* The parts of the text report that are about one thread, one promise or one edge. */
#pragma once

#include "shim/cli/model/report.h"

/* One line, and with `with_callers` one for each caller. Nothing if `site` is null. */
void text_parts_site(FILE *out, const char *label, const struct place *site, bool with_callers);

/* Who the thread is and what it does, with no newline. */
void text_parts_heading(FILE *out, const struct report *report, const struct report_thread *thread);

/* The lines below that: its places and its backtrace. With SIZE_MAX frames, none is folded. */
void text_parts_details(FILE *out, const struct report *report, const struct report_thread *thread,
                        size_t most_frames);

/* The first few of the report's promises. */
void text_parts_promises(FILE *out, const struct report *report, size_t most);

/* A line on the things that were left out, if there are any. */
void text_parts_rest(FILE *out, size_t count, size_t shown, const char *things);

/* What the edge's thread waits for, and from whom, with no newline. */
void text_parts_need(FILE *out, const struct report *report, const struct report_edge *edge);
void text_parts_edge(FILE *out, const struct report *report, const struct report_edge *edge);
