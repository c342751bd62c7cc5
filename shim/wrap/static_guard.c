/* The guards of C++ statics. As in once.c, an initialiser that runs on a fiber has no owner.
 *
 * A C++ runtime that dlopen brings in later may be unloaded again, and several may be loaded side
 * by side. For that case the guard is implemented here, with libstdc++'s meaning of its bits. */
#include "core/base/sys.h"
#include "core/model/wait.h"
#include "shim/platform/glibc.h"
#include "shim/watch/watch.h"
#include "shim/wrap/process.h"
#include "shim/wrap/thread_life.h"

#include <linux/futex.h>
#include <sys/syscall.h>

enum { DONE = 1, BUSY = 1 << 8, SLEEPERS = 1 << 16 };

typedef ATOMIC(int) guard_word;

static int take(guard_word *guard) {
    real_function *real = real_cxx(REAL_GUARD_ACQUIRE);
    if (real) return ((int (*)(guard_word *))real)(guard);
    for (;;) {
        int word = 0;
        if (CAS(*guard, word, BUSY)) return 1;
        if (word & DONE) return 0;
        int asleep = word | SLEEPERS;
        if (CAS(*guard, word, asleep)) SYS_CALL(SYS_futex, guard, FUTEX_WAIT, asleep);
    }
}

static void finish(guard_word *guard, enum real_id id, int outcome) {
    if (self_task) hold_release(self_task, (uintptr_t)guard, KIND_BIT(PROMISE_GUARD));
    real_function *real = real_cxx(id);
    if (real)
        ((void (*)(guard_word *))real)(guard);
    else if (SWAP(*guard, outcome, release) & SLEEPERS) /* pairs with take's CAS */
        SYS_CALL(SYS_futex, guard, FUTEX_WAKE, INT32_MAX);
    watch_block_resume(self_task); /* the waits of libstdc++ 16 start with a static */
}

static bool is_free(struct watch *watch) {
    int word = LOAD(*(guard_word *)watch->context, relaxed);
    /* The C++ ABI gives the first byte to "done". */
    return word & 0xff || !word || !wait_holder(&watch->wait);
}

EXPORT int __cxa_guard_acquire(guard_word *guard) {
    struct watch watch = {
        .wait = {.call = WAIT_GUARD, .object = (uintptr_t)guard, .lock = (uintptr_t)guard},
        .call = *CALLER(NULL),
        .stallable = true,
        .is_ready = is_free,
        .context = (void *)guard};
    process_start();
    if (!self() || !glibc_knows(CHECK_GUARD)) return take(guard);
    watch_begin(self(), &watch);
    int must_initialise = take(guard);
    watch_end(&watch);
    if (must_initialise && caller_is_on_own_stack(self_task, watch.call.sp))
        self_take(self(), (uintptr_t)guard, PROMISE_GUARD, &watch.call);
    if (!must_initialise) watch_block_resume(self_task);
    return must_initialise;
}

EXPORT void __cxa_guard_release(guard_word *guard) { finish(guard, REAL_GUARD_RELEASE, DONE); }

EXPORT void __cxa_guard_abort(guard_word *guard) { finish(guard, REAL_GUARD_ABORT, 0); }
