/* The output formats. All work from reports alone, so a saved one renders as the live one did. */
#pragma once

#include "shim/cli/model/report.h"

struct text_style {
    bool colour;
    bool is_verbose; /* nothing is folded */
};

void render_text(FILE *out, const struct report *report, struct text_style style);

/* Two parts of that: the threads of a lock-order, and what a hunt found. `plan` may be null. */
void render_order(FILE *out, const struct report *report);
void render_plan(FILE *out, const struct report_plan *plan);

/* The text report as a string, in the plain style. */
const char *render_string(struct arena *arena, const struct report *report);

/* Whether it adds nothing to the other reports: only the JSON and --verbose have it then. */
bool render_is_aside(const struct report *report, const report_list *reports);

void render_lines(FILE *out, const report_list *reports);
void render_junit(FILE *out, const report_list *reports);
void render_sarif(FILE *out, const report_list *reports);
void render_dot(FILE *out, const report_list *reports);
