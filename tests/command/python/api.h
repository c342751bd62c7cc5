/* The few functions of Python's stable interface that these programs use, so that one source serves
 * each version without its headers; and what else they share. */
#pragma once

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

void Py_Initialize(void);
int PyGILState_Ensure(void);
void PyGILState_Release(int before);
void *PyEval_SaveThread(void);
void PyEval_RestoreThread(void *state);
void *PyThreadState_Get(void);
void *PyThreadState_Swap(void *state);
void *Py_NewInterpreter(void);

static inline pthread_t spawn(void *(*routine)(void *), void *argument) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, routine, argument)) abort();
    return thread;
}

/* While this runs, the process never stalls. */
static inline void *tick(void *unused) {
    while (!usleep(20000)) continue;
    return unused;
}

/* Long enough for several of vow's looks. */
static inline void linger(void) { usleep(1500000); }
