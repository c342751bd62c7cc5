/* Condition variables, POSIX's and C11's. */
#include "core/model/promise.h"
#include "shim/platform/glibc.h"
#include "shim/watch/held_back.h"
#include "shim/wrap/c11.h"
#include "shim/wrap/mutex.h"
#include "shim/wrap/wake_up.h"

enum { OWN_CLOCK = -1 };

struct waiter {
    struct watch watch;
    pthread_mutex_t *mutex;
    enum promise_kind kind; /* of its hold on the mutex */
};

/* glibc takes the mutex back before cleanup handlers run, too. */
static void retake(void *argument) {
    struct waiter *waiter = argument;
    if (waiter->kind != PROMISE_OWNERLESS)
        self_take(self_task, (uintptr_t)waiter->mutex, waiter->kind, &waiter->watch.call);
}

static int wait_in_libc(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock,
                        const struct timespec *deadline) {
    if (!deadline) return REAL(pthread_cond_wait)(cond, mutex);
    if (clock == OWN_CLOCK) return REAL(pthread_cond_timedwait)(cond, mutex, deadline);
    return REAL(pthread_cond_clockwait)(cond, mutex, clock, deadline);
}

/* Other threads may get the mutex between a wake-up and the waiter, but glibc has no site there. To
 * let go of it and take it again comes to the same, and has one. */
static bool may_come_late(pthread_mutex_t *mutex) {
    return study_takes_turns() && glibc_mutex_hold_kind(mutex) == PROMISE_MUTEX &&
           !(glibc_mutex_kind(mutex) & GLIBC_MUTEX_ROBUST);
}

static int wait_on(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock,
                   const struct timespec *deadline, enum wait_call kind, const struct call *call) {
    struct task *task = self();
    uintptr_t lock = (uintptr_t)mutex;
    bool shared = glibc_cond_is_shared(cond);
    struct waiter waiter = {.watch = {.wait = {.call = kind,
                                               .timed = deadline != NULL,
                                               .object = (uintptr_t)cond,
                                               .lock = lock},
                                      .call = *call,
                                      .stallable = !deadline && !shared &&
                                                   !(glibc_mutex_kind(mutex) & GLIBC_MUTEX_SHARED),
                                      .is_ready = held_back_was_woken},
                            .mutex = mutex,
                            .kind = glibc_mutex_hold_kind(mutex)};
    struct watch *watch = &waiter.watch;
    STUDY(BEFORE_WAIT, task, &watch->wait, call);
    watch_choose_promise(task, watch);
    if (shared) watch_share_promise(watch);
    bool has_hold = waiter.kind != PROMISE_OWNERLESS;
    if (!task || (has_hold && !hold_has(task, lock)))
        return wait_in_libc(cond, mutex, clock, deadline);

    watch->repeats = self_took_at(task, lock, call);
    hold_note_condvar_mutex(lock);
    if (has_hold) hold_release(task, lock, BY_MUTEX);

    struct _pthread_cleanup_buffer cleanup;
    _pthread_cleanup_push(&cleanup, retake, &waiter);
    watch_begin(task, watch);
    int error = watch->done ? 0 : wait_in_libc(cond, mutex, clock, deadline);
    watch_end(watch);
    bool comes_late = !error && study_is_on && may_come_late(mutex);
    _pthread_cleanup_pop(&cleanup, error != ENOTRECOVERABLE && error != EPERM && !comes_late);
    if (comes_late) {
        REAL(pthread_mutex_unlock)(mutex);
        mutex_lock_at(mutex, call);
    }
    if (!error && !watch->idle) stall_trigger_debit((uintptr_t)cond);
    return error;
}

static inline int wake_in_libc(pthread_cond_t *cond, bool everyone) {
    return everyone ? REAL(pthread_cond_broadcast)(cond) : REAL(pthread_cond_signal)(cond);
}

SLOW_PATH(wake_slowly, pthread_cond_t *cond, bool everyone) {
    const struct call *call = SLOW_CALLER;
    STUDY(BEFORE, self_task, cond, call);
    struct team *posting = wake_up_begin((uintptr_t)cond, everyone ? WATCH_BROADCAST : WATCH_SIGNAL,
                                         glibc_cond_has_waiters(cond), call);
    int error = wake_in_libc(cond, everyone);
    wake_up_end(posting);
    STUDY(AFTER, self_task, cond, call);
    return error;
}

static inline __attribute__((always_inline)) int wake(pthread_cond_t *cond, bool everyone) {
    if (!wake_up_is_routine(cond, CALLER_PC()) || glibc_cond_state(cond) >= GLIBC_COND_WAITER)
        return TO_SLOW_PATH(wake_slowly, cond, everyone);
    return wake_in_libc(cond, everyone);
}

static bool has_no_waiters(struct watch *watch) { return !glibc_cond_has_waiters(watch->context); }

static int destroy(pthread_cond_t *cond, const struct call *call) {
    wake_up_note_destroy(cond, call);
    if (!glibc_cond_has_waiters(cond)) return REAL(pthread_cond_destroy)(cond);
    struct watch watch = {.wait = {.call = WAIT_COND_DESTROY, .object = (uintptr_t)cond},
                          .call = *call,
                          .stallable = !glibc_cond_is_shared(cond),
                          .is_ready = has_no_waiters,
                          .context = cond};
    watch_begin(self(), &watch);
    int error = REAL(pthread_cond_destroy)(cond);
    watch_end(&watch);
    return error;
}

EXPORT int pthread_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex) {
    return wait_on(cond, mutex, OWN_CLOCK, NULL, WAIT_COND, CALLER(NULL));
}

EXPORT int pthread_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                                  const struct timespec *deadline) {
    return wait_on(cond, mutex, OWN_CLOCK, deadline, WAIT_COND, CALLER(NULL));
}

EXPORT int pthread_cond_clockwait(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock,
                                  const struct timespec *deadline) {
    if (clock == OWN_CLOCK) return REAL(pthread_cond_clockwait)(cond, mutex, clock, deadline);
    return wait_on(cond, mutex, clock, deadline, WAIT_COND, CALLER(NULL));
}

EXPORT int pthread_cond_signal(pthread_cond_t *cond) { return wake(cond, false); }

EXPORT int pthread_cond_broadcast(pthread_cond_t *cond) { return wake(cond, true); }

EXPORT int pthread_cond_init(pthread_cond_t *cond, const pthread_condattr_t *attributes) {
    wake_up_note_init(cond, OBJECT_CONDVAR, CALLER(NULL));
    return REAL(pthread_cond_init)(cond, attributes);
}

EXPORT int pthread_cond_destroy(pthread_cond_t *cond) { return destroy(cond, CALLER(NULL)); }

int c11_cnd_wait(cnd_t *cond, mtx_t *mutex) {
    return c11_status(wait_on((pthread_cond_t *)cond, (pthread_mutex_t *)mutex, OWN_CLOCK, NULL,
                              WAIT_CND, CALLER(NULL)));
}

int c11_cnd_timedwait(cnd_t *cond, mtx_t *mutex, const struct timespec *deadline) {
    return c11_status(wait_on((pthread_cond_t *)cond, (pthread_mutex_t *)mutex, OWN_CLOCK, deadline,
                              WAIT_CND, CALLER(NULL)));
}

int c11_cnd_signal(cnd_t *cond) { return c11_status(wake((pthread_cond_t *)cond, false)); }

int c11_cnd_broadcast(cnd_t *cond) { return c11_status(wake((pthread_cond_t *)cond, true)); }

void c11_cnd_destroy(cnd_t *cond) { destroy((pthread_cond_t *)cond, CALLER(NULL)); }
