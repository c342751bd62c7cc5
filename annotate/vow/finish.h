/* vow_finish: await a group of tasks, and the tasks that they add to it.
 * Include <vow.h>, not this file. */
#ifndef VOW_FINISH_H
#define VOW_FINISH_H

#include "promise.h"

#include <pthread.h>
#include <stdlib.h>

struct vow_member_ {
    struct vow_member_ *next;
    int is_thread;
    pthread_t thread;
    vow_promise done;
};

typedef struct vow_finish {
    struct vow_member_ *members_; /* a stack: anyone pushes, the one waiter takes it whole */
} vow_finish;

VOW_FUNCTION_ void vow_finish_init(vow_finish *finish) {
    if (finish) finish->members_ = VOW_NULL_;
}

/* Runs start(argument) on a new thread of the group; vow_move applies as at pthread_create.
 * Returns 0 or an error number. The waiter and the group's unfinished tasks may spawn and add. */
#define vow_finish_spawn(finish, start, argument) vow_finish_spawn_(finish, start, argument)

/* Adds a task that runs elsewhere, on a pool for one. Returns the promise that stands for its end,
 * which the caller owns and the group frees; or null if memory is short. */
#define vow_finish_add(finish) vow_finish_add_(finish, VOW_SITE_(#finish))

/* Awaits every member, and leaves the group empty. Returns 0 or the first error of a get or join.
 * After EDEADLK the unfinished members stay in the group. */
#define vow_finish_wait(finish) vow_finish_wait_(finish, VOW_SITE_(#finish))

/* The release pairs with the acquire in vow_finish_wait_. */
VOW_FUNCTION_ void vow_finish_push_(vow_finish *finish, struct vow_member_ *member) {
    member->next = __atomic_load_n(&finish->members_, __ATOMIC_RELAXED);
    while (!__atomic_compare_exchange_n(&finish->members_, &member->next, member, 1,
                                        __ATOMIC_RELEASE, __ATOMIC_RELAXED)) {
    }
}

VOW_FUNCTION_ struct vow_member_ *vow_member_new_(const vow_finish *finish) {
    return finish ? VOW_CAST_(struct vow_member_ *, calloc(1, sizeof(struct vow_member_)))
                  : VOW_NULL_;
}

VOW_INLINE_ int vow_finish_spawn_(vow_finish *finish, void *(*start)(void *), void *argument) {
    struct vow_member_ *member;
    int error;
    if (!finish || !start) return EINVAL;
    member = vow_member_new_(finish);
    if (!member) return ENOMEM;
    member->is_thread = 1;
    error = pthread_create(&member->thread, VOW_NULL_, start, argument);
    if (error)
        free(member);
    else
        vow_finish_push_(finish, member);
    return error;
}

VOW_INLINE_ vow_promise *vow_finish_add_(vow_finish *finish, const char *site) {
    struct vow_member_ *member = vow_member_new_(finish);
    if (!member) return VOW_NULL_;
    vow_promise_init_(&member->done, site);
    vow_finish_push_(finish, member);
    return &member->done;
}

VOW_FUNCTION_ int vow_finish_wait_(vow_finish *finish, const char *site) {
    int first_error = 0;
    struct vow_member_ *member = VOW_NULL_, *next;
    if (!finish) return EINVAL;
    while (member || (member = __atomic_exchange_n(&finish->members_, member, __ATOMIC_ACQUIRE))) {
        int error = member->is_thread
                        ? pthread_join(member->thread, VOW_NULL_)
                        : vow_promise_get_(&member->done, VOW_NULL_, 1, VOW_NULL_, site);
        if (error == EDEADLK &&
            vow_promise_get_(&member->done, VOW_NULL_, 0, VOW_NULL_, site) == EAGAIN)
            break;
        if (!first_error) first_error = error;
        next = member->next;
        free(member);
        member = next;
    }
    if (!member) return first_error;
    for (; member; member = next) {
        next = member->next;
        vow_finish_push_(finish, member);
    }
    return EDEADLK;
}

#endif
