/* What the rare hangs and their correct look-alikes are made of. */
#pragma once

#include "scenario.h"

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;

/* Stands for work. It only decides how often the threads meet. */
static inline void work(unsigned milliseconds) { usleep(milliseconds * 1000); }

static inline void touch(pthread_mutex_t *lock) {
    pthread_mutex_lock(lock);
    pthread_mutex_unlock(lock);
}

static inline void nest(pthread_mutex_t *outer, pthread_mutex_t *inner) {
    pthread_mutex_lock(outer);
    touch(inner);
    pthread_mutex_unlock(outer);
}

static inline void forwards(void) { nest(&a, &b); }
static inline void backwards(void) { nest(&b, &a); }

static unsigned gap;

static inline void *after_the_gap(void *step) {
    work(gap);
    ((void (*)(void))(uintptr_t)step)();
    return NULL;
}

/* Does `early` at once, and `late` in another thread so many milliseconds later. */
static inline void apart(void (*early)(void), unsigned milliseconds, void (*late)(void)) {
    gap = milliseconds;
    pthread_t other = launch(after_the_gap, (void *)(uintptr_t)late);
    early();
    join(other);
}
