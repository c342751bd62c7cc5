/* Where the wrappers let a hunt in: to delay a thread, and to record the order of locks. Unless one
 * of those was asked for, each of these is one test of a flag. `task` may be null. */
#pragma once

#include "core/model/records.h"

extern __attribute__((visibility("hidden"))) bool study_is_on;

/* Comes before any second thread. */
void study_prepare(void);

/* Whether system calls and basic blocks are sites too. They are not for a plan of sleeps by a seed,
 * whose choices would change. */
bool study_wants_more_sites(void);

/* Whether the plan has delays that end at an event. */
bool study_takes_turns(void);

enum study_event {
    /* These are sites. */
    STUDY_BEFORE,      /* any call on `object` */
    STUDY_BEFORE_LOCK, /* one that waits for as long as it takes to get that lock */
    STUDY_BEFORE_WAIT, /* the same, by way of a condvar; `object` is the struct wait */
    STUDY_AFTER,
    STUDY_TAKEN, /* the task's latest hold is new */
    STUDY_START, /* of a thread */
    STUDY_BASIC_BLOCK,

    STUDY_FORGET,      /* the lock is made anew or destroyed */
    STUDY_CREATE,      /* `object` is the task of the thread that is about to be created... */
    STUDY_NOT_CREATED, /* ...or that could not be */
    STUDY_JOINED,      /* `object` is a pthread_t */
    STUDY_END,
    STUDY_FORKED, /* in the child */

    /* These only tell turns.h what the thread does. */
    STUDY_BLOCKS, /* `object` is the struct wait */
    STUDY_RESUMES,
    STUDY_WAKES_ONE,
    STUDY_WAKES_ALL,
    STUDY_WANTS /* a lock, without waiting for as long as it takes */
};

/* The thread's latest site is a wait with no timeout. */
void study_note_wait(const struct trail *trail);

/* Whether the thread is inside one of these functions, as a signal handler may find it. */
bool study_is_busy(void);

void study_slowly(enum study_event event, struct task *task, uintptr_t object,
                  const struct call *call);

/* A macro, so that `call` is only put together when it is needed. */
#define STUDY(event, task, object, call)                                                           \
    (__builtin_expect(study_is_on, 0)                                                              \
         ? study_slowly(STUDY_##event, task, (uintptr_t)(object), call)                            \
         : (void)0)
