/* Where the wrappers let a hunt in: to delay a thread, and to record the order of locks. Unless one
 * of those was asked for, each of these is one test of a flag. `task` may be null. */
#pragma once

#include "core/model/records.h"

extern __attribute__((visibility("hidden"))) bool study_is_on;

/* Comes before any second thread. */
void study_prepare(void);

enum study_event {
    STUDY_BEFORE,      /* any call on `object` */
    STUDY_BEFORE_LOCK, /* one that waits for as long as it takes to get that lock */
    STUDY_BEFORE_WAIT, /* the same, by way of a condvar */
    STUDY_AFTER,
    STUDY_TAKEN,  /* the task's latest hold is new */
    STUDY_FORGET, /* the lock is made anew or destroyed */
    STUDY_CREATE, /* `object` is the task of the thread that is about to be created */
    STUDY_JOINED, /* `object` is a pthread_t */
    STUDY_END,
    STUDY_FORKED /* in the child */
};

void study_slowly(enum study_event event, struct task *task, uintptr_t object,
                  const struct call *call);

/* A macro, so that `call` is only put together when it is needed. */
#define STUDY(event, task, object, call)                                                           \
    (__builtin_expect(study_is_on, 0)                                                              \
         ? study_slowly(STUDY_##event, task, (uintptr_t)(object), call)                            \
         : (void)0)
