/* How reports speak of threads, frames and waits. */
#pragma once

#include "shim/cli/base/json.h"

json_t *words_find_thread(const json_t *finding, long long number);

/* A function's or an object's name, without the template arguments that would make it long. */
void words_name(FILE *out, const char *name);

/* "parse a.c:12" */
void words_frame(FILE *out, const json_t *frame);

/* "thread 2 (writer)" */
void words_thread(FILE *out, const json_t *finding, const json_t *thread);

/* What it is doing, or how it ended: "waits in sem_wait for `done`". */
void words_activity(FILE *out, const json_t *finding, const json_t *thread);

/* Where it is doing that, or null. */
json_t *words_activity_site(const json_t *thread);

/* "was cancelled" */
const char *words_fate(const json_t *thread);

/* The wait's row in the table of calls, or -1. */
int words_call(const json_t *wait);

/* Whether the finding shows a whole process, rather than the threads at fault. */
bool words_is_whole_process(const json_t *finding);
