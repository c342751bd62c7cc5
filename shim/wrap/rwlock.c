/* Read-write locks. */
#include "core/model/promise.h"
#include "core/model/task.h"
#include "shim/platform/glibc.h"
#include "shim/watch/lock_wait.h"
#include "shim/wrap/thread_life.h"

#include <errno.h>

enum { HOLDERS = KIND_BIT(PROMISE_READ_LOCK) | KIND_BIT(PROMISE_WRITE_LOCK) };

static int taken(int error, pthread_rwlock_t *lock, enum promise_kind kind,
                 const struct call *call) {
    if (!error) self_take(self(), (uintptr_t)lock, kind, call);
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
        .wait = {.call = kind, .object = (uintptr_t)lock, .lock = shared ? 0 : (uintptr_t)lock},
        .call = *call,
        .stallable = !shared,
        .is_ready = is_ready,
        .context = lock};
}

static int lock_until(struct watch *watch, clockid_t clock, const struct timespec *deadline) {
    pthread_rwlock_t *lock = watch->context;
    bool reads = watch->wait.call == WAIT_READ_LOCK;
    if (clock == CLOCK_REALTIME)
        return (reads ? REAL(pthread_rwlock_timedrdlock)
                      : REAL(pthread_rwlock_timedwrlock))(lock, deadline);
    return (reads ? REAL(pthread_rwlock_clockrdlock)
                  : REAL(pthread_rwlock_clockwrlock))(lock, clock, deadline);
}

static int lock_blocking(struct watch *watch) {
    return watch->wait.call == WAIT_READ_LOCK ? REAL(pthread_rwlock_rdlock)(watch->context)
                                              : REAL(pthread_rwlock_wrlock)(watch->context);
}

/* A reader that is refused while readers hold the lock stands behind a queued writer. It gets an
 * edge only to an untimed writer that was queued when it blocked. A cycle through a later writer
 * shows only as a stall, once every thread blocks. */
static void find_queued_writer(struct watch *watch) {
    promise_ref writer = promise_find(watch->wait.object, KIND_BIT(PROMISE_QUEUED_WRITER));
    if (!is_ready(watch) && !glibc_rwlock_in_write_phase(watch->context))
        watch->wait.promise = writer;
}

static NOINLINE int wait_to_read(pthread_rwlock_t *lock, const struct call *call) {
    static const struct lock_steps steps = {
        .until = lock_until, .block = lock_blocking, .before_watching = find_queued_writer};
    struct watch watch = watch_for(lock, WAIT_READ_LOCK, call);
    return lock_wait(self(), &watch, &steps);
}

static void queue_up(struct watch *watch) {
    taken(0, watch->context, PROMISE_QUEUED_WRITER, &watch->call);
}

static NOINLINE int wait_to_write(pthread_rwlock_t *lock, const struct call *call) {
    static const struct lock_steps plain = {.until = lock_until, .block = lock_blocking};
    /* A preferred writer gets no grace: giving up its place would let readers pass. */
    static const struct lock_steps preferred = {
        .until = lock_until, .block = lock_blocking, .before_watching = queue_up, .no_grace = true};
    struct task *task = self();
    bool queues = task && glibc_rwlock_prefers_writers(lock) && !glibc_rwlock_is_shared(lock);
    struct watch watch = watch_for(lock, WAIT_WRITE_LOCK, call);
    int error = lock_wait(task, &watch, queues ? &preferred : &plain);
    if (queues) hold_release(task, (uintptr_t)lock, KIND_BIT(PROMISE_QUEUED_WRITER));
    return error;
}

SLOW_PATH(read_slowly, pthread_rwlock_t *lock) {
    const struct call *call = SLOW_CALLER;
    STUDY(BEFORE_LOCK, self(), lock, call);
    int error = REAL(pthread_rwlock_tryrdlock)(lock);
    return taken(error == EBUSY ? wait_to_read(lock, call) : error, lock, PROMISE_READ_LOCK, call);
}

SLOW_PATH(write_slowly, pthread_rwlock_t *lock) {
    const struct call *call = SLOW_CALLER;
    STUDY(BEFORE_LOCK, self(), lock, call);
    int error = REAL(pthread_rwlock_trywrlock)(lock);
    return taken(error == EBUSY ? wait_to_write(lock, call) : error, lock, PROMISE_WRITE_LOCK,
                 call);
}

/* Only a private lock has a serial number. */
EXPORT int pthread_rwlock_rdlock(pthread_rwlock_t *lock) {
    struct task *task = self_quick;
    uint32_t serial =
        self_can_take_quickly(task, PROMISE_READ_LOCK) ? glibc_rwlock_serial_if_any(lock) : 0;
    if (__builtin_expect(serial && !REAL_QUICK(pthread_rwlock_tryrdlock)(lock), 1))
        return self_take_quickly(task, lock, PROMISE_READ_LOCK, serial);
    return TO_SLOW_PATH(read_slowly, lock);
}

EXPORT int pthread_rwlock_wrlock(pthread_rwlock_t *lock) {
    struct task *task = self_quick;
    if (__builtin_expect(self_can_take_quickly(task, PROMISE_WRITE_LOCK) &&
                             !REAL_QUICK(pthread_rwlock_trywrlock)(lock),
                         1))
        return self_take_quickly(task, lock, PROMISE_WRITE_LOCK, 0);
    return TO_SLOW_PATH(write_slowly, lock);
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

static NOINLINE int unlock_slowly(pthread_rwlock_t *lock, uintptr_t pc, uintptr_t sp) {
    self_release(self(), (uintptr_t)lock, HOLDERS);
    int error = REAL(pthread_rwlock_unlock)(lock);
    STUDY(AFTER, self_task, lock, (&(struct call){.pc = pc, .sp = sp}));
    return error;
}

EXPORT int pthread_rwlock_unlock(pthread_rwlock_t *lock) {
    struct task *task = self_quick;
    if (__builtin_expect(!task || !hold_release_quickly(task, (uintptr_t)lock), 0))
        return unlock_slowly(lock, CALLER_PC(), CALLER_SP());
    return REAL_QUICK(pthread_rwlock_unlock)(lock);
}

EXPORT int pthread_rwlock_init(pthread_rwlock_t *lock, const pthread_rwlockattr_t *attributes) {
    self_forget(self(), (uintptr_t)lock);
    return REAL(pthread_rwlock_init)(lock, attributes);
}

EXPORT int pthread_rwlock_destroy(pthread_rwlock_t *lock) {
    self_forget(self(), (uintptr_t)lock);
    return REAL(pthread_rwlock_destroy)(lock);
}
