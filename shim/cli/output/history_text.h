/* A history as the text of its file. docs/history.md describes the format. */
#pragma once

#include "shim/cli/model/history.h"

enum { HISTORY_TEXT_LARGEST = 1 << 20 };

/* Adds the text to an empty history. Returns null, or else what is wrong with line `line`. */
const char *history_text_parse(struct history *history, const char *text, size_t size,
                               size_t *line);

const char *history_text_of(struct arena *arena, const struct history *history);
