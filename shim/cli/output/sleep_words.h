/* How reports speak of a system call, and of who could end it. */
#pragma once

#include "shim/cli/model/snapshot.h"

/* For a thread that is in one. */
struct report_sleep *sleep_words_describe(const struct thread *thread);
