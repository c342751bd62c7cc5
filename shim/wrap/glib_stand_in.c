/* A program that asks whether GLib is there, by a weak reference or dlsym, finds the wrappers and
 * may call them. These make that work: slowly, by pauses and spurious wake-ups. */
#include "shim/platform/coarse_clock.h"
#include "shim/wrap/glib.h"

static int try_lock(struct g_mutex *mutex) {
    return __sync_bool_compare_and_swap(&mutex->state, 0, 1);
}

static void lock(struct g_mutex *mutex) {
    for (unsigned attempt = 0; !try_lock(mutex); attempt++) sys_pause(attempt);
}

static void unlock(struct g_mutex *mutex) { __atomic_store_n(&mutex->state, 0, __ATOMIC_RELEASE); }

static void wait_briefly(struct g_cond *cond, struct g_mutex *mutex) {
    (void)cond;
    unlock(mutex);
    sys_sleep(1000000);
    lock(mutex);
}

static int wait_until(struct g_cond *cond, struct g_mutex *mutex, int64_t microseconds) {
    wait_briefly(cond, mutex);
    return (int64_t)(coarse_clock_ns(false) / 1000) < microseconds;
}

static void nothing(void) {}

real_function *glib_stand_in(enum real_id id) {
    switch (id) {
    case REAL_g_mutex_lock:
        return (real_function *)lock;
    case REAL_g_mutex_trylock:
        return (real_function *)try_lock;
    case REAL_g_mutex_unlock:
    case REAL_g_mutex_init:
        return (real_function *)unlock;
    case REAL_g_cond_wait:
        return (real_function *)wait_briefly;
    case REAL_g_cond_wait_until:
        return (real_function *)wait_until;
    default:
        return nothing;
    }
}
