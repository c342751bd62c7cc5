/* GLib's GMutex and GCond, which are futex words of its own. Its GRWLock and GRecMutex point to
 * pthread locks, which the other wrappers see.
 *
 * GLib may bind its own calls internally or not. So each wrapper says all that its call does, and
 * any wrapper that GLib itself calls meanwhile stays out of it. */
#include "shim/wrap/glib.h"

#include "core/model/task.h"
#include "shim/platform/glibc.h"
#include "shim/platform/modules.h"
#include "shim/platform/rebind.h"
#include "shim/report/bypass.h"
#include "shim/shared/recent.h"
#include "shim/shared/text.h"
#include "shim/watch/held_back.h"
#include "shim/wrap/wake_up.h"

struct g_cond;

static void g_mutex_lock(struct g_mutex *mutex);
static int g_mutex_trylock(struct g_mutex *mutex);
static void g_mutex_unlock(struct g_mutex *mutex);
static void g_cond_wait(struct g_cond *cond, struct g_mutex *mutex);
static int g_cond_wait_until(struct g_cond *cond, struct g_mutex *mutex, int64_t deadline);

/* Set once every caller reaches the wrappers. A hold is only right if its release is seen too. */
static ATOMIC(bool) watched;
static THREAD_LOCAL bool inside;

static int refuse(struct g_mutex *mutex) {
    (void)mutex;
    return 0;
}

/* GLib's trylock once `watched` is set, which saves the quick path a look at that flag. */
static ATOMIC(__typeof__(refuse) *) try_quickly = refuse;

/* The caller's task, or null if this call is not to be watched. */
static inline struct task *watcher(void) {
    return !inside && LOAD(watched, relaxed) ? self() : NULL;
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
    return watch->done = REAL_QUICK(g_mutex_trylock)(watch->context);
}

static NOINLINE void contend(struct task *task, struct g_mutex *mutex, const struct call *call) {
    struct watch watch = {
        .wait = {.call = WAIT_G_MUTEX, .object = (uintptr_t)mutex, .lock = (uintptr_t)mutex},
        .call = *call,
        .stallable = true,
        .is_ready = is_ready,
        .context = mutex};
    watch_begin(task, &watch);
    if (!watch.done) REAL_QUICK(g_mutex_lock)(mutex);
    watch_end(&watch);
}

SLOW_PATH(lock_slowly, struct g_mutex *mutex) {
    struct task *task = watcher();
    const struct call *call = SLOW_CALLER;
    STUDY(BEFORE_LOCK, task, mutex, call);
    if (!task)
        REAL_QUICK(g_mutex_lock)(mutex);
    else if (!REAL_QUICK(g_mutex_trylock)(mutex))
        contend(task, mutex, call);
    if (task) taken(task, mutex, call);
    return 0;
}

static void g_mutex_lock(struct g_mutex *mutex) {
    struct task *task = self_quick;
    if (__builtin_expect(
            self_can_take_quickly(task, PROMISE_G_MUTEX) && LOAD(try_quickly, relaxed)(mutex), 1)) {
        stamp(mutex, task_tid(task));
        self_take_quickly(task, mutex, PROMISE_G_MUTEX, 0);
    } else {
        TO_SLOW_PATH(lock_slowly, mutex);
    }
}

static int g_mutex_trylock(struct g_mutex *mutex) {
    struct task *task = watcher();
    int locked = REAL_QUICK(g_mutex_trylock)(mutex);
    if (task && locked) taken(task, mutex, CALLER(NULL));
    if (!locked) STUDY(WANTS, task, mutex, NULL);
    return locked;
}

static NOINLINE void unlock_slowly(struct g_mutex *mutex, uintptr_t pc, uintptr_t sp) {
    struct task *task = watcher();
    if (task) releasing(task, mutex);
    REAL_QUICK(g_mutex_unlock)(mutex);
    STUDY(AFTER, task, mutex, (&(struct call){.pc = pc, .sp = sp}));
}

/* Only a watched GMutex has a hold. */
static void g_mutex_unlock(struct g_mutex *mutex) {
    struct task *task = self_quick;
    if (__builtin_expect(!task || !hold_release_quickly(task, (uintptr_t)mutex), 0)) {
        unlock_slowly(mutex, CALLER_PC(), CALLER_SP());
        return;
    }
    stamp(mutex, 0);
    REAL_QUICK(g_mutex_unlock)(mutex);
}

static void forget(struct g_mutex *mutex) {
    struct task *task = watcher();
    if (!task) return;
    self_forget(task, (uintptr_t)mutex);
    stamp(mutex, 0);
}

static void g_mutex_init(struct g_mutex *mutex) {
    forget(mutex);
    REAL_QUICK(g_mutex_init)(mutex);
}

static void g_mutex_clear(struct g_mutex *mutex) {
    forget(mutex);
    REAL_QUICK(g_mutex_clear)(mutex);
}

static int wait_in_glib(struct g_cond *cond, struct g_mutex *mutex, const int64_t *deadline) {
    bool outer = inside;
    struct task *quick = self_quick;
    int woken = 1;
    inside = true;
    self_quick = NULL; /* which spares g_mutex_lock a look at `inside` */
    if (deadline)
        woken = REAL_QUICK(g_cond_wait_until)(cond, mutex, *deadline);
    else
        REAL_QUICK(g_cond_wait)(cond, mutex);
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
                          .repeats = self_took_at(task, (uintptr_t)mutex, call),
                          .is_ready = held_back_was_woken};
    STUDY(BEFORE_WAIT, task, &watch.wait, call);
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

static void g_cond_wait(struct g_cond *cond, struct g_mutex *mutex) {
    wait_on(cond, mutex, NULL, CALLER(NULL));
}

static int g_cond_wait_until(struct g_cond *cond, struct g_mutex *mutex, int64_t deadline) {
    return wait_on(cond, mutex, &deadline, CALLER(NULL));
}

static void note_wake_up(struct g_cond *cond, enum watch_wake_up how, const struct call *call) {
    if (!watcher()) return;
    STUDY(BEFORE, self_task, cond, call);
    wake_up_end(wake_up_begin((uintptr_t)cond, how, true, call));
}

static void g_cond_signal(struct g_cond *cond) {
    note_wake_up(cond, WATCH_SIGNAL, CALLER(NULL));
    REAL_QUICK(g_cond_signal)(cond);
}

static void g_cond_broadcast(struct g_cond *cond) {
    note_wake_up(cond, WATCH_BROADCAST, CALLER(NULL));
    REAL_QUICK(g_cond_broadcast)(cond);
}

/* So that a report can name the GRWLock, and not the heap. */
static void note_alias(const uintptr_t *lock) {
    ATOMIC(uintptr_t) *alias = &recent.aliases[core_slot(GLIBC_READ(*lock), RECENT_ALIASES)];
    uintptr_t key = recent_key((uintptr_t)lock);
    if (watcher() && LOAD(*alias, relaxed) != key) STORE(*alias, key, relaxed);
}

static void g_rw_lock_reader_lock(const uintptr_t *lock) {
    note_alias(lock);
    REAL_QUICK(g_rw_lock_reader_lock)(lock);
}

static void g_rw_lock_writer_lock(const uintptr_t *lock) {
    note_alias(lock);
    REAL_QUICK(g_rw_lock_writer_lock)(lock);
}

/* A GLib that is built on pthreads has a pointer in both words. */
static EARLY bool leaves_second_word_alone(void) {
    struct g_mutex mutex = {0, 0};
    REAL_QUICK(g_mutex_lock)(&mutex);
    bool right = mutex.state == 1 && !mutex.holder;
    REAL_QUICK(g_mutex_unlock)(&mutex);
    REAL_QUICK(g_mutex_clear)(&mutex);
    return right;
}

static EARLY bool is_wrapped(const struct link_map *module) {
    struct dynamic tables = dynamic_of(module);
    return modules_is_own(dynamic_find(&tables, "g_mutex_lock"));
}

EARLY void glib_wrap(const struct dynamic *tables) {
#define GLIB_ROW(name) {#name, (uintptr_t)(name)},
    static const struct rebinding rows[] = {REAL_GLIB_TABLE(GLIB_ROW)};
    enum { ROWS = sizeof rows / sizeof *rows };
    if (!text_after(tables->soname, "libglib-2")) return;
    for (const struct link_map *module = modules_first(); module; module = module->l_next)
        if (is_wrapped(module)) return;
    bool has_all = true;
    for (int i = 0; i < ROWS; i++) {
        has_all &= dynamic_find(tables, rows[i].name) != NULL;
        real_take_from(tables->module, rows[i].name);
    }
    STORE(watched,
          has_all && leaves_second_word_alone() && rebind_redirect(tables->module, rows, ROWS),
          relaxed);
    STORE(try_quickly, LOAD(watched, relaxed) ? REAL_QUICK(g_mutex_trylock) : refuse, relaxed);
    if (!LOAD(watched, relaxed)) bypass_drop(CHECK_G_MUTEX);
}
