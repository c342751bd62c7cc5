/* The output formats. All work from JSON alone, so a saved report renders as the live one did. */
#pragma once

#include "shim/cli/base/json.h"

#include <stdio.h>

void render_text(FILE *out, const json_t *finding, bool colour);

/* Two parts of that: the threads of a lock-order, and what a hunt found. `plan` may be null. */
void render_order(FILE *out, const json_t *finding);
void render_plan(FILE *out, const json_t *plan);

/* The text report as a string that the caller frees. */
char *render_string(const json_t *finding);

/* These take an array of findings. */
void render_lines(FILE *out, const json_t *findings);
void render_junit(FILE *out, const json_t *findings);
void render_sarif(FILE *out, const json_t *findings);
void render_dot(FILE *out, const json_t *findings);
