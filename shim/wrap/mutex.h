/* What the wrappers of condvars need of those of mutexes. */
#pragma once

#include "core/model/records.h"

#include <pthread.h>

/* As pthread_mutex_lock, called from there. */
void mutex_lock_at(pthread_mutex_t *mutex, const struct call *call);
