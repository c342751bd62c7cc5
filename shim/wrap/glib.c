/* GLib's GMutex and GCond, which are futex words of its own. Its GRWLock and GRecMutex point to
 * pthread locks, which the other wrappers see.
 *
 * GLib may bind its own calls internally or not. So each wrapper says all that its call does, and
 * any wrapper that GLib itself calls meanwhile stays out of it. */
#include "shim/wrap/glib.h"

#include "core/model/task.h"
#include "shim/platform/direct.h"
#include "shim/report/config.h"
#include "shim/shared/history.h"
#include "shim/watch/held_back.h"
#include "shim/wrap/wake_up.h"

enum standing { UNTRIED, WATCHED, UNWATCHED };

static ATOMIC(enum standing) standing;
static THREAD_LOCAL bool inside;

/* A GLib that is built on pthreads has a pointer in both words. */
static bool leaves_second_word_alone(void) {
    struct g_mutex mutex = {0, 0};
    REAL(g_mutex_lock)(&mutex);
    bool right = mutex.state == 1 && !mutex.holder;
    REAL(g_mutex_unlock)(&mutex);
    REAL(g_mutex_clear)(&mutex);
    return right;
}

/* Threads may race here, and come to the same answer. */
static NOINLINE enum standing probe(void) {
    inside = true;
    bool present = real_resolve_glib(glib_stand_in);
    enum standing found = present && leaves_second_word_alone() ? WATCHED : UNWATCHED;
    inside = false;
    /* GLib may yet come by dlopen. */
    if (!present) return UNWATCHED;
    if (found == UNWATCHED) config_note_dropped(1U << CHECK_G_MUTEX);
    STORE(standing, found, release); /* pairs with watcher: the functions have been found */
    return found;
}

void glib_forget(void) { STORE(standing, UNTRIED, relaxed); }

/* The caller's task, or null if this call is not to be watched. */
static inline struct task *watcher(void) {
    if (inside) return NULL;
    enum standing known = LOAD(standing, acquire);
    return (known == UNTRIED ? probe() : known) == WATCHED ? self() : NULL;
}

static void stamp(struct g_mutex *mutex, uint32_t tid) {
    __atomic_store_n(&mutex->holder, tid, __ATOMIC_RELAXED);
}

static inline void taken(struct task *task, struct g_mutex *mutex, const struct call *call) {
    stamp(mutex, task_tid(task));
    self_take(task, (uintptr_t)mutex, PROMISE_G_MUTEX, call);
}

static inline void releasing(struct task *task, struct g_mutex *mutex) {
    self_release(task, (uintptr_t)mutex, KIND_BIT(PROMISE_G_MUTEX));
    stamp(mutex, 0);
}

static bool is_ready(struct watch *watch) {
    return watch->done = REAL(g_mutex_trylock)(watch->context);
}

static NOINLINE void contend(struct task *task, struct g_mutex *mutex, const struct call *call) {
    struct watch watch = {
        .wait = {.call = WAIT_G_MUTEX, .object = (uintptr_t)mutex, .lock = (uintptr_t)mutex},
        .call = *call,
        .stallable = true,
        .is_ready = is_ready,
        .context = mutex};
    watch_begin(task, &watch);
    if (!watch.done) REAL(g_mutex_lock)(mutex);
    watch_end(&watch);
}

SLOW_PATH(lock_slowly, struct g_mutex *mutex) {
    struct task *task = watcher();
    const struct call *call = SLOW_CALLER;
    STUDY(BEFORE_LOCK, task, mutex, call);
    if (!task)
        REAL(g_mutex_lock)(mutex);
    else if (!REAL(g_mutex_trylock)(mutex))
        contend(task, mutex, call);
    if (task) taken(task, mutex, call);
    return 0;
}

/* The probe has seen that 0 is free and 1 is held. */
void g_mutex_lock(struct g_mutex *mutex) {
    struct task *task = self_ready_to_take();
    if (__builtin_expect(task && LOAD(standing, relaxed) == WATCHED &&
                             DIRECT_CAS(mutex->state, 0, 1, __ATOMIC_ACQUIRE),
                         1)) {
        stamp(mutex, task_tid(task));
        self_take_quickly(task, mutex, PROMISE_G_MUTEX, 0);
    } else {
        TO_SLOW_PATH(lock_slowly, mutex);
    }
}

int g_mutex_trylock(struct g_mutex *mutex) {
    struct task *task = watcher();
    int locked = REAL(g_mutex_trylock)(mutex);
    if (task && locked) taken(task, mutex, CALLER(NULL));
    return locked;
}

static NOINLINE void unlock_slowly(struct g_mutex *mutex, uintptr_t pc, uintptr_t sp) {
    struct task *task = watcher();
    if (task) releasing(task, mutex);
    REAL(g_mutex_unlock)(mutex);
    STUDY(AFTER, task, mutex, (&(struct call){.pc = pc, .sp = sp}));
}

static NOINLINE void unlock_in_glib(struct g_mutex *mutex) {
    watcher(); /* which finds the function anew, if a module has gone */
    REAL(g_mutex_unlock)(mutex);
}

/* Only a watched GMutex has a hold. */
void g_mutex_unlock(struct g_mutex *mutex) {
    struct task *task = self_quick;
    if (__builtin_expect(!task || !hold_release_quickly(task, (uintptr_t)mutex), 0)) {
        unlock_slowly(mutex, CALLER_PC(), CALLER_SP());
        return;
    }
    stamp(mutex, 0);
    if (!DIRECT_CAS(mutex->state, 1, 0, __ATOMIC_RELEASE)) unlock_in_glib(mutex);
}

static void forget(struct g_mutex *mutex) {
    struct task *task = watcher();
    if (!task) return;
    self_forget(task, (uintptr_t)mutex);
    stamp(mutex, 0);
}

void g_mutex_init(struct g_mutex *mutex) {
    forget(mutex);
    REAL(g_mutex_init)(mutex);
}

void g_mutex_clear(struct g_mutex *mutex) {
    forget(mutex);
    REAL(g_mutex_clear)(mutex);
}

static int wait_in_glib(struct g_cond *cond, struct g_mutex *mutex, const int64_t *deadline) {
    bool outer = inside;
    struct task *quick = self_quick;
    int woken = 1;
    inside = true;
    self_quick = NULL; /* which spares the short paths a look at `inside` */
    if (deadline)
        woken = REAL(g_cond_wait_until)(cond, mutex, *deadline);
    else
        REAL(g_cond_wait)(cond, mutex);
    self_quick = quick;
    inside = outer;
    return woken;
}

static int wait_on(struct g_cond *cond, struct g_mutex *mutex, const int64_t *deadline,
                   const struct call *call) {
    struct task *task = watcher();
    if (!task || !hold_has(task, (uintptr_t)mutex)) return wait_in_glib(cond, mutex, deadline);
    struct watch watch = {.wait = {.call = WAIT_G_COND,
                                   .timed = deadline != NULL,
                                   .object = (uintptr_t)cond,
                                   .lock = (uintptr_t)mutex},
                          .call = *call,
                          .stallable = !deadline,
                          .is_ready = held_back_was_woken};
    STUDY(BEFORE_WAIT, task, mutex, call);
    watch_choose_promise(task, &watch);
    hold_note_condvar_mutex((uintptr_t)mutex);
    releasing(task, mutex);
    watch_begin(task, &watch);
    int woken = watch.done || wait_in_glib(cond, mutex, deadline);
    watch_end(&watch);
    if (woken && !watch.idle) stall_trigger_debit((uintptr_t)cond);
    taken(task, mutex, call);
    return woken;
}

void g_cond_wait(struct g_cond *cond, struct g_mutex *mutex) {
    wait_on(cond, mutex, NULL, CALLER(NULL));
}

int g_cond_wait_until(struct g_cond *cond, struct g_mutex *mutex, int64_t deadline) {
    return wait_on(cond, mutex, &deadline, CALLER(NULL));
}

static void note_wake_up(struct g_cond *cond, enum watch_wake_up how, const struct call *call) {
    if (!watcher()) return;
    STUDY(BEFORE, self_task, cond, call);
    wake_up_end(wake_up_begin((uintptr_t)cond, how, true, call));
}

void g_cond_signal(struct g_cond *cond) {
    note_wake_up(cond, WATCH_SIGNAL, CALLER(NULL));
    REAL(g_cond_signal)(cond);
}

void g_cond_broadcast(struct g_cond *cond) {
    note_wake_up(cond, WATCH_BROADCAST, CALLER(NULL));
    REAL(g_cond_broadcast)(cond);
}

/* So that a report can name the GRWLock, and not the heap. */
static void note_alias(const uintptr_t *lock) {
    ATOMIC(uintptr_t) *alias = &history.aliases[core_slot(GLIBC_READ(*lock), HISTORY_ALIASES)];
    if (watcher() && LOAD(*alias, relaxed) != (uintptr_t)lock)
        STORE(*alias, (uintptr_t)lock, relaxed);
}

void g_rw_lock_reader_lock(const uintptr_t *lock) {
    note_alias(lock);
    REAL(g_rw_lock_reader_lock)(lock);
}

void g_rw_lock_writer_lock(const uintptr_t *lock) {
    note_alias(lock);
    REAL(g_rw_lock_writer_lock)(lock);
}
