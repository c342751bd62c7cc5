/* The guards of C++ statics.
 *
 * A C++ runtime that dlopen brings in later cannot be looked up from here without the loader's
 * lock, which a thread that waits for this one may hold. For that case the guard is implemented
 * here, with libstdc++'s meaning of its bits. */
#include "core/base/sys.h"
#include "core/model/wait.h"
#include "shim/platform/glibc.h"
#include "shim/watch/watch.h"
#include "shim/wrap/process.h"
#include "shim/wrap/thread_life.h"

#include <linux/futex.h>
#include <sys/syscall.h>

typedef ATOMIC(int) guard_word;

static int take(guard_word *guard) {
    real_function *real = LOAD(real_table[REAL_GUARD_ACQUIRE], relaxed);
    if (real) return ((int (*)(guard_word *))real)(guard);
    for (;;) {
        int word = 0;
        if (CAS(*guard, word, GLIBC_GUARD_BUSY)) return 1;
        if (word & GLIBC_GUARD_DONE) return 0;
        int asleep = word | GLIBC_GUARD_SLEEPERS;
        if (CAS(*guard, word, asleep)) SYS_CALL(SYS_futex, guard, FUTEX_WAIT, asleep);
    }
}

static void finish(guard_word *guard, enum real_id id, int outcome) {
    if (self_task) hold_release(self_task, (uintptr_t)guard, KIND_BIT(PROMISE_GUARD));
    real_function *real = LOAD(real_table[id], relaxed);
    if (real)
        ((void (*)(guard_word *))real)(guard);
    else if (SWAP(*guard, outcome, release) & GLIBC_GUARD_SLEEPERS) /* pairs with take's CAS */
        SYS_CALL(SYS_futex, guard, FUTEX_WAKE, INT32_MAX);
}

static bool is_free(struct watch *watch) {
    return !(LOAD(*(guard_word *)watch->context, relaxed) & GLIBC_GUARD_BUSY) &&
           !wait_holder(&watch->wait);
}

EXPORT int __cxa_guard_acquire(guard_word *guard) {
    struct watch watch = {
        .wait = {.call = WAIT_GUARD, .object = (uintptr_t)guard, .lock = (uintptr_t)guard},
        .call = *CALLER(NULL),
        .stallable = true,
        .is_ready = is_free,
        .context = (void *)guard};
    process_start();
    watch_begin(self(), &watch);
    int must_initialise = take(guard);
    watch_end(&watch);
    if (must_initialise)
        self_take(self(), (uintptr_t)guard, PROMISE_GUARD, watch.call.pc, watch.call.fp);
    return must_initialise;
}

EXPORT void __cxa_guard_release(guard_word *guard) {
    finish(guard, REAL_GUARD_RELEASE, GLIBC_GUARD_DONE);
}

EXPORT void __cxa_guard_abort(guard_word *guard) { finish(guard, REAL_GUARD_ABORT, 0); }
