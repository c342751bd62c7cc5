#include "core/promise.h"
#include "glibc.h"
#include "watch.h"

#include <errno.h>

enum { HOLDERS = KIND_BIT(PROMISE_READ_LOCK) | KIND_BIT(PROMISE_WRITE_LOCK) };

static int taken(int error, pthread_rwlock_t *lock, enum promise_kind kind,
                 const struct call *call) {
    struct hold *hold = error ? NULL : self_take((uintptr_t)lock, kind, call->pc, call->fp);
    if (hold && kind == PROMISE_READ_LOCK) hold->mark = glibc_rwlock_serial(lock);
    return error;
}

static bool is_ready(struct watch *watch) {
    watch->result = watch->wait.call == WAIT_READ_LOCK
                        ? REAL(pthread_rwlock_tryrdlock)(watch->context)
                        : REAL(pthread_rwlock_trywrlock)(watch->context);
    return watch->done = watch->result != EBUSY;
}

static struct watch watch_for(pthread_rwlock_t *lock, enum wait_call kind,
                              const struct call *call) {
    bool shared = glibc_rwlock_is_shared(lock);
    return (struct watch){
        .wait = {.call = kind,
                 .holders = kind == WAIT_READ_LOCK ? KIND_BIT(PROMISE_WRITE_LOCK) : HOLDERS,
                 .object = (uintptr_t)lock,
                 .lock = shared ? 0 : (uintptr_t)lock},
        .call = *call,
        .stallable = !shared,
        .is_ready = is_ready,
        .context = lock};
}

static NOINLINE int wait_to_read(pthread_rwlock_t *lock, const struct call *call) {
    struct timespec grace = watch_grace();
    int error = REAL(pthread_rwlock_timedrdlock)(lock, &grace);
    if (error != ETIMEDOUT) return error;
    struct watch watch = watch_for(lock, WAIT_READ_LOCK, call);
    /* A reader that is refused while readers hold the lock stands behind a queued writer. */
    promise_ref writer = promise_find((uintptr_t)lock, KIND_BIT(PROMISE_QUEUED_WRITER));
    if (is_ready(&watch)) return watch.result;
    if (!glibc_rwlock_in_write_phase(lock)) watch.wait.promise = writer;
    watch_begin(&watch);
    error = watch.done ? watch.result : REAL(pthread_rwlock_rdlock)(lock);
    watch_end(&watch);
    return error;
}

static NOINLINE int wait_to_write(pthread_rwlock_t *lock, const struct call *call) {
    /* A preferred writer gets no grace: giving up its place would let readers pass. */
    bool queues = glibc_rwlock_prefers_writers(lock) && !glibc_rwlock_is_shared(lock) && self();
    struct timespec grace = queues ? *WATCH_PAST : watch_grace();
    int error = REAL(pthread_rwlock_timedwrlock)(lock, &grace);
    if (error != ETIMEDOUT) return error;
    if (queues) taken(0, lock, PROMISE_QUEUED_WRITER, call);
    struct watch watch = watch_for(lock, WAIT_WRITE_LOCK, call);
    watch_begin(&watch);
    error = watch.done ? watch.result : REAL(pthread_rwlock_wrlock)(lock);
    watch_end(&watch);
    if (queues) hold_release(self_task, (uintptr_t)lock, KIND_BIT(PROMISE_QUEUED_WRITER));
    return error;
}

EXPORT int pthread_rwlock_rdlock(pthread_rwlock_t *lock) {
    const struct call *call = CALLER(NULL);
    int error = REAL(pthread_rwlock_tryrdlock)(lock);
    return taken(error == EBUSY ? wait_to_read(lock, call) : error, lock, PROMISE_READ_LOCK, call);
}

EXPORT int pthread_rwlock_wrlock(pthread_rwlock_t *lock) {
    const struct call *call = CALLER(NULL);
    int error = REAL(pthread_rwlock_trywrlock)(lock);
    return taken(error == EBUSY ? wait_to_write(lock, call) : error, lock, PROMISE_WRITE_LOCK,
                 call);
}

EXPORT int pthread_rwlock_tryrdlock(pthread_rwlock_t *lock) {
    return taken(REAL(pthread_rwlock_tryrdlock)(lock), lock, PROMISE_READ_LOCK, CALLER(NULL));
}

EXPORT int pthread_rwlock_trywrlock(pthread_rwlock_t *lock) {
    return taken(REAL(pthread_rwlock_trywrlock)(lock), lock, PROMISE_WRITE_LOCK, CALLER(NULL));
}

EXPORT int pthread_rwlock_timedrdlock(pthread_rwlock_t *lock, const struct timespec *deadline) {
    return taken(REAL(pthread_rwlock_timedrdlock)(lock, deadline), lock, PROMISE_READ_LOCK,
                 CALLER(NULL));
}

EXPORT int pthread_rwlock_timedwrlock(pthread_rwlock_t *lock, const struct timespec *deadline) {
    return taken(REAL(pthread_rwlock_timedwrlock)(lock, deadline), lock, PROMISE_WRITE_LOCK,
                 CALLER(NULL));
}

EXPORT int pthread_rwlock_clockrdlock(pthread_rwlock_t *lock, clockid_t clock,
                                      const struct timespec *deadline) {
    return taken(REAL(pthread_rwlock_clockrdlock)(lock, clock, deadline), lock, PROMISE_READ_LOCK,
                 CALLER(NULL));
}

EXPORT int pthread_rwlock_clockwrlock(pthread_rwlock_t *lock, clockid_t clock,
                                      const struct timespec *deadline) {
    return taken(REAL(pthread_rwlock_clockwrlock)(lock, clock, deadline), lock, PROMISE_WRITE_LOCK,
                 CALLER(NULL));
}

EXPORT int pthread_rwlock_unlock(pthread_rwlock_t *lock) {
    struct task *task = self();
    if (task && !hold_release_quickly(task, (uintptr_t)lock))
        hold_release(task, (uintptr_t)lock, HOLDERS);
    return REAL(pthread_rwlock_unlock)(lock);
}

EXPORT int pthread_rwlock_init(pthread_rwlock_t *lock, const pthread_rwlockattr_t *attributes) {
    if (self()) hold_forget(self_task, (uintptr_t)lock);
    return REAL(pthread_rwlock_init)(lock, attributes);
}

EXPORT int pthread_rwlock_destroy(pthread_rwlock_t *lock) {
    if (self()) hold_forget(self_task, (uintptr_t)lock);
    return REAL(pthread_rwlock_destroy)(lock);
}
