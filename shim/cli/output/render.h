/* The output formats. All work from JSON alone, so a saved report renders as the live one did. */
#pragma once

#include "shim/cli/base/json.h"

#include <stdio.h>

void render_text(FILE *out, const json_t *finding, bool colour);

/* The text report as a string that the caller frees. */
char *render_string(const json_t *finding);

/* These take an array of findings. */
void render_lines(FILE *out, const json_t *findings);
void render_junit(FILE *out, const json_t *findings);
void render_sarif(FILE *out, const json_t *findings);
void render_dot(FILE *out, const json_t *findings);
