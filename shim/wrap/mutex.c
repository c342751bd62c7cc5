/* Mutexes, POSIX's and C11's. */
#include "shim/wrap/mutex.h"

#include "core/base/sys.h"
#include "core/model/promise.h"
#include "core/model/task.h"
#include "shim/platform/direct_mutex.h"
#include "shim/watch/lock_wait.h"
#include "shim/wrap/c11.h"
#include "shim/wrap/thread_life.h"

static NOINLINE int taken(int error, pthread_mutex_t *mutex, const struct call *call) {
    struct task *task = self();
    if (error == EBUSY) STUDY(WANTS, task, mutex, call);
    if (error && error != EOWNERDEAD) return error;
    enum promise_kind kind = glibc_mutex_hold_kind(mutex);
    if (kind != PROMISE_OWNERLESS) self_take(task, (uintptr_t)mutex, kind, call);
    return error;
}

/* The timed lock also gives the errors of robust and error-checking mutexes. */
static int lock_until(struct watch *watch, clockid_t clock, const struct timespec *deadline) {
    return clock == CLOCK_REALTIME ? REAL(pthread_mutex_timedlock)(watch->context, deadline)
                                   : REAL(pthread_mutex_clocklock)(watch->context, clock, deadline);
}

static int lock_blocking(struct watch *watch) { return REAL(pthread_mutex_lock)(watch->context); }

static NOINLINE int contend(pthread_mutex_t *mutex, enum wait_call kind, const struct call *call) {
    /* Many kernels and versions of glibc have no other clock for priority inheritance. */
    const struct lock_steps steps = {.until = lock_until,
                                     .block = lock_blocking,
                                     .wall_clock = glibc_mutex_kind(mutex) & GLIBC_MUTEX_INHERITS};
    struct watch watch = {
        .wait = {.call = kind, .object = (uintptr_t)mutex, .lock = (uintptr_t)mutex},
        .call = *call,
        .stallable = !(glibc_mutex_kind(mutex) & GLIBC_MUTEX_SHARED),
        .context = mutex};
    return taken(lock_wait(self(), &watch, &steps), mutex, call);
}

/* A sleep with a deadline costs more than glibc's own, and most holders are about to let go. So
 * the first thread to find the mutex held keeps off its cache line for a moment. */
static void let_holder_finish(const pthread_mutex_t *mutex) {
    if (self_quick && GLIBC_READ(mutex->__data.__lock) == 1 &&
        GLIBC_READ(mutex->__data.__owner) != (int)task_tid(self_quick))
        sys_pause(0);
}

SLOW_PATH(lock_slowly, pthread_mutex_t *mutex, enum wait_call kind) {
    struct task *task = self();
    const struct call *call = SLOW_CALLER;
    STUDY(BEFORE_LOCK, task, mutex, call);
    let_holder_finish(mutex);
    /* A trylock of an unrecoverable robust mutex leaves it locked. */
    bool is_taken = glibc_knows(CHECK_MUTEX) && !(glibc_mutex_kind(mutex) & GLIBC_MUTEX_ROBUST) &&
                    !REAL(pthread_mutex_trylock)(mutex);
    int error = is_taken ? taken(0, mutex, call) : contend(mutex, kind, call);
    return kind == WAIT_MTX ? c11_status(error) : error;
}

void mutex_lock_at(pthread_mutex_t *mutex, const struct call *call) {
    lock_slowly(mutex, WAIT_MUTEX, call->pc, call->sp, call->fp);
}

static inline __attribute__((always_inline)) bool take_directly(pthread_mutex_t *mutex) {
    struct task *task = self_direct;
    if (__builtin_expect(!self_can_take_quickly(task, PROMISE_MUTEX) || !direct_mutex_take(mutex),
                         0))
        return false;
    self_take_quickly(task, mutex, PROMISE_MUTEX, 0);
    return true;
}

static inline __attribute__((always_inline)) int lock(pthread_mutex_t *mutex, enum wait_call kind) {
    return take_directly(mutex) ? 0 : TO_SLOW_PATH(lock_slowly, mutex, kind);
}

SLOW_PATH(try_slowly, pthread_mutex_t *mutex) {
    return taken(REAL(pthread_mutex_trylock)(mutex), mutex, SLOW_CALLER);
}

static inline __attribute__((always_inline)) int try_lock(pthread_mutex_t *mutex) {
    return take_directly(mutex) ? 0 : TO_SLOW_PATH(try_slowly, mutex);
}

static NOINLINE int unlock_slowly(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp) {
    struct task *task = self();
    int kind = glibc_mutex_kind(mutex);
    /* A mutex that refuses a stranger's unlock keeps its owner, and another shared one has none. */
    bool strangers_count = !glibc_mutex_checks_owner(kind) && !(kind & GLIBC_MUTEX_SHARED);
    if (task && (strangers_count || hold_has(task, (uintptr_t)mutex)))
        self_release(task, (uintptr_t)mutex, BY_MUTEX);
    int error = REAL(pthread_mutex_unlock)(mutex);
    STUDY(AFTER, task, mutex, (&(struct call){.pc = pc, .sp = sp}));
    return error;
}

static NOINLINE int unlock_in_libc(pthread_mutex_t *mutex) {
    return REAL(pthread_mutex_unlock)(mutex);
}

static inline __attribute__((always_inline)) int unlock(pthread_mutex_t *mutex) {
    struct task *task = self_direct;
    if (__builtin_expect(!task || !hold_release_quickly(task, (uintptr_t)mutex), 0))
        return unlock_slowly(mutex, CALLER_PC(), CALLER_SP());
    enum direct_result result = direct_mutex_give(mutex);
    if (__builtin_expect(result == DIRECT_DONE, 1)) return 0;
    return result == DIRECT_MUST_WAKE ? sys_wake((uintptr_t)mutex, 1) : unlock_in_libc(mutex);
}

EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex) { return lock(mutex, WAIT_MUTEX); }

EXPORT int pthread_mutex_unlock(pthread_mutex_t *mutex) { return unlock(mutex); }

EXPORT int pthread_mutex_trylock(pthread_mutex_t *mutex) { return try_lock(mutex); }

EXPORT int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *deadline) {
    STUDY(WANTS, self_task, mutex, NULL);
    return taken(REAL(pthread_mutex_timedlock)(mutex, deadline), mutex, CALLER(NULL));
}

EXPORT int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock,
                                   const struct timespec *deadline) {
    STUDY(WANTS, self_task, mutex, NULL);
    return taken(REAL(pthread_mutex_clocklock)(mutex, clock, deadline), mutex, CALLER(NULL));
}

EXPORT int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
    self_forget(self(), (uintptr_t)mutex);
    return REAL(pthread_mutex_init)(mutex, attributes);
}

/* It fails if the mutex is held, and then the hold stays. */
EXPORT int pthread_mutex_destroy(pthread_mutex_t *mutex) {
    int error = REAL(pthread_mutex_destroy)(mutex);
    if (!error) self_forget(self(), (uintptr_t)mutex);
    return error;
}

int c11_mtx_lock(mtx_t *mutex) { return lock((pthread_mutex_t *)mutex, WAIT_MTX); }

int c11_mtx_unlock(mtx_t *mutex) { return c11_status(unlock((pthread_mutex_t *)mutex)); }

int c11_mtx_trylock(mtx_t *mutex) { return c11_status(try_lock((pthread_mutex_t *)mutex)); }

int c11_mtx_timedlock(mtx_t *mutex, const struct timespec *deadline) {
    pthread_mutex_t *same = (pthread_mutex_t *)mutex;
    STUDY(WANTS, self_task, mutex, NULL);
    return c11_status(taken(REAL(pthread_mutex_timedlock)(same, deadline), same, CALLER(NULL)));
}

void c11_mtx_destroy(mtx_t *mutex) { pthread_mutex_destroy((pthread_mutex_t *)mutex); }
