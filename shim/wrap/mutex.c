/* Mutexes, POSIX's and C11's. A default one is taken and released right here. */
#include "core/base/sys.h"
#include "core/model/promise.h"
#include "shim/platform/glibc.h"
#include "shim/watch/lock_wait.h"
#include "shim/wrap/c11.h"
#include "shim/wrap/thread_life.h"

#include <linux/futex.h>
#include <sys/syscall.h>

static NOINLINE int taken(int error, pthread_mutex_t *mutex, const struct call *call) {
    struct task *task = self();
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

static NOINLINE int lock_slowly(pthread_mutex_t *mutex, enum wait_call kind, uintptr_t pc,
                                uintptr_t sp, uintptr_t fp) {
    struct task *task = self();
    const struct call *call = &(struct call){NULL, pc, sp, fp};
    STUDY(BEFORE_LOCK, task, mutex, call);
    /* A trylock of an unrecoverable robust mutex leaves it locked. */
    if (glibc_knows(CHECK_MUTEX) && !(glibc_mutex_kind(mutex) & GLIBC_MUTEX_ROBUST) &&
        !REAL(pthread_mutex_trylock)(mutex))
        return taken(0, mutex, call);
    return contend(mutex, kind, call);
}

static inline bool goes_direct(const struct task *task, const pthread_mutex_t *mutex) {
    return __builtin_expect(
        task && glibc_knows(CHECK_DIRECT_MUTEX) && glibc_mutex_is_default(mutex), 1);
}

/* Inlined, so that it sees the wrapper's frame. */
static inline __attribute__((always_inline)) int lock(pthread_mutex_t *mutex, enum wait_call kind) {
    struct task *task = self_task;
    uintptr_t fp = CALLER_FP();
    if (!goes_direct(task, mutex) || !glibc_mutex_take(mutex, task->identity.tid))
        return lock_slowly(mutex, kind, CALLER_PC(), CALLER_SP(), fp);
    struct hold *hold = self_can_trace(task, CALLER_SP())
                            ? hold_take_quickly(task, (uintptr_t)mutex, PROMISE_MUTEX)
                            : NULL;
    if (__builtin_expect(!hold, 0)) return taken(0, mutex, CALLER(NULL));
    self_trace(task, &hold->taken, CALLER_PC(), CALLER_SP(), fp);
    return 0;
}

static NOINLINE int wake_one(pthread_mutex_t *mutex) {
    SYS_CALL(SYS_futex, mutex, FUTEX_WAKE_PRIVATE, 1);
    return 0;
}

static NOINLINE int unlock_in_libc(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp) {
    int error = REAL(pthread_mutex_unlock)(mutex);
    STUDY(AFTER, self_task, mutex, (&(struct call){.pc = pc, .sp = sp}));
    return error;
}

static NOINLINE int unlock_slowly(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp) {
    struct task *task = self();
    int kind = glibc_mutex_kind(mutex);
    /* A mutex that refuses a stranger's unlock keeps its owner, and another shared one has none. */
    bool strangers_count = !glibc_mutex_checks_owner(kind) && !(kind & GLIBC_MUTEX_SHARED);
    if (task && (strangers_count || hold_has(task, (uintptr_t)mutex)))
        hold_release(task, (uintptr_t)mutex, BY_MUTEX);
    return unlock_in_libc(mutex, pc, sp);
}

static inline __attribute__((always_inline)) int unlock(pthread_mutex_t *mutex) {
    struct task *task = self_task;
    if (__builtin_expect(!task || !hold_release_quickly(task, (uintptr_t)mutex), 0))
        return unlock_slowly(mutex, CALLER_PC(), CALLER_SP());
    if (!goes_direct(task, mutex)) return unlock_in_libc(mutex, CALLER_PC(), CALLER_SP());
    return glibc_mutex_give(mutex) ? wake_one(mutex) : 0;
}

static int forget(int error, void *mutex) {
    if (!error) self_forget(self(), (uintptr_t)mutex);
    return error;
}

EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex) { return lock(mutex, WAIT_MUTEX); }

EXPORT int pthread_mutex_unlock(pthread_mutex_t *mutex) { return unlock(mutex); }

EXPORT int pthread_mutex_trylock(pthread_mutex_t *mutex) {
    return taken(REAL(pthread_mutex_trylock)(mutex), mutex, CALLER(NULL));
}

EXPORT int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *deadline) {
    return taken(REAL(pthread_mutex_timedlock)(mutex, deadline), mutex, CALLER(NULL));
}

EXPORT int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock,
                                   const struct timespec *deadline) {
    return taken(REAL(pthread_mutex_clocklock)(mutex, clock, deadline), mutex, CALLER(NULL));
}

EXPORT int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
    return forget(REAL(pthread_mutex_init)(mutex, attributes), mutex);
}

EXPORT int pthread_mutex_destroy(pthread_mutex_t *mutex) {
    return forget(REAL(pthread_mutex_destroy)(mutex), mutex);
}

EXPORT int mtx_lock(mtx_t *mutex) { return c11_status(lock((pthread_mutex_t *)mutex, WAIT_MTX)); }

EXPORT int mtx_unlock(mtx_t *mutex) { return c11_status(unlock((pthread_mutex_t *)mutex)); }

EXPORT int mtx_trylock(mtx_t *mutex) {
    pthread_mutex_t *same = (pthread_mutex_t *)mutex;
    return c11_status(taken(REAL(pthread_mutex_trylock)(same), same, CALLER(NULL)));
}

EXPORT int mtx_timedlock(mtx_t *mutex, const struct timespec *deadline) {
    pthread_mutex_t *same = (pthread_mutex_t *)mutex;
    return c11_status(taken(REAL(pthread_mutex_timedlock)(same, deadline), same, CALLER(NULL)));
}

EXPORT void mtx_destroy(mtx_t *mutex) { pthread_mutex_destroy((pthread_mutex_t *)mutex); }
