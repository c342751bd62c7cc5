/* Spinlocks. A waiter stays runnable, so only a cycle or an abandoned lock can be proved. */
#include "shim/platform/glibc.h"
#include "shim/watch/watch.h"
#include "shim/wrap/thread_life.h"

/* Most waits end within this many tries, and are never published. */
enum { TRIES = 64 };

static int taken(int error, pthread_spinlock_t *lock, const struct call *call) {
    struct task *task = self();
    if (!error && glibc_knows(CHECK_SPINLOCK))
        self_take(task, (uintptr_t)lock, PROMISE_SPINLOCK, call);
    return error;
}

static bool is_ready(struct watch *watch) {
    return watch->done = !REAL(pthread_spin_trylock)(watch->context);
}

static NOINLINE int contend(pthread_spinlock_t *lock, const struct call *call) {
    struct watch watch = {
        .wait = {.call = WAIT_SPINLOCK, .object = (uintptr_t)lock, .lock = (uintptr_t)lock},
        .call = *call,
        .is_ready = is_ready,
        .context = (void *)lock};
    for (int i = 0; i < TRIES; i++) {
        sys_pause(0);
        if ((uint32_t)GLIBC_READ(*lock) == glibc_layout.spin_free && is_ready(&watch)) return 0;
    }
    watch_begin(self(), &watch);
    int error = watch.done ? 0 : REAL(pthread_spin_lock)(lock);
    watch_end(&watch);
    return error;
}

SLOW_PATH(lock_slowly, pthread_spinlock_t *lock) {
    const struct call *call = SLOW_CALLER;
    STUDY(BEFORE_LOCK, self(), lock, call);
    return taken(REAL(pthread_spin_trylock)(lock) ? contend(lock, call) : 0, lock, call);
}

EXPORT int pthread_spin_lock(pthread_spinlock_t *lock) {
    struct task *task = self_quick;
    if (__builtin_expect(self_can_take_quickly(task, PROMISE_SPINLOCK) &&
                             !REAL_QUICK(pthread_spin_trylock)(lock),
                         1))
        return self_take_quickly(task, lock, PROMISE_SPINLOCK, 0);
    return TO_SLOW_PATH(lock_slowly, lock);
}

EXPORT int pthread_spin_trylock(pthread_spinlock_t *lock) {
    return taken(REAL(pthread_spin_trylock)(lock), lock, CALLER(NULL));
}

static NOINLINE int unlock_slowly(pthread_spinlock_t *lock) {
    self_release(self(), (uintptr_t)lock, KIND_BIT(PROMISE_SPINLOCK));
    return REAL(pthread_spin_unlock)(lock);
}

EXPORT int pthread_spin_unlock(pthread_spinlock_t *lock) {
    struct task *task = self_quick;
    if (__builtin_expect(!task || !hold_release_quickly(task, (uintptr_t)lock), 0))
        return unlock_slowly(lock);
    return REAL_QUICK(pthread_spin_unlock)(lock);
}

EXPORT int pthread_spin_init(pthread_spinlock_t *lock, int shared) {
    self_forget(self(), (uintptr_t)lock);
    return REAL(pthread_spin_init)(lock, shared);
}

EXPORT int pthread_spin_destroy(pthread_spinlock_t *lock) {
    self_forget(self(), (uintptr_t)lock);
    return REAL(pthread_spin_destroy)(lock);
}
