/* Names threads by what they do. Many programs start all their threads in one wrapper, which calls
 * the real routine through a pointer. */
#pragma once

#include "shim/cli/model/report.h"

/* Gives a `label` to each thread whose start routine says too little. Comes after the backtraces.
 * It also drops the places where an ended thread was seen inside such a wrapper. */
void labels_add(struct report *report);

/* Whether the last part of a function's name has one of these words. Words
 * start at underscores and capitals, and the list has a comma at both ends of each. */
bool labels_has_any_word(const char *function, const char *words);

/* Whether it is named like a helper in which any code might wait, lock or start a thread. */
bool labels_is_helpers_name(const char *function);

/* Copies a name without what stands in brackets, and returns its length. */
enum { LABELS_PLAIN_NAME = 512 };
size_t labels_strip_brackets(char plain[LABELS_PLAIN_NAME], const char *name);
