/* pthread_once and call_once. The thread that runs the routine holds the flag as it would a lock.
 * A routine that runs on a fiber has no owner, as another thread may resume it.
 *
 * libc++'s std::call_once does not come here. vow sees it as a condvar wait. */
#include "shim/wrap/once.h"
#include "core/model/wait.h"
#include "shim/platform/glibc.h"
#include "shim/watch/watch.h"
#include "shim/wrap/c11.h"
#include "shim/wrap/thread_life.h"

#include <unwind.h>

struct once_call {
    struct watch watch;
    void (*routine)(void);
    bool started;
    struct once_call *outer;
};

/* Only for the way from run_once to run_routine: a routine may switch to another coroutine. */
static THREAD_LOCAL struct once_call *current;

/* The wait of `current`, until it ends. */
static THREAD_LOCAL struct watch *waiting;

void once_end_wait(void) {
    if (waiting) watch_end(waiting);
    waiting = NULL;
}

/* A once's hold notes its frame. The one that is being unwound is the nearest caller. */
static void release_innermost(struct task *task) {
    uint32_t here = (uint32_t)(uintptr_t)__builtin_frame_address(0);
    const struct hold *holds = task->holds.items, *nearest = NULL;
    for (const struct hold *hold = holds; hold < holds + hold_count(task); hold++)
        if (hold->kind == PROMISE_ONCE && (!nearest || hold->frame - here < nearest->frame - here))
            nearest = hold;
    if (nearest) hold_release(task, nearest->object, KIND_BIT(PROMISE_ONCE));
}

/* The routine may throw or be cancelled. A personality routine of its own lets a frame notice both
 * without linking the unwinder's library. */
__attribute__((used)) _Unwind_Reason_Code once_personality(int version, _Unwind_Action actions) {
    if (version == 1 && actions & _UA_CLEANUP_PHASE &&
        caller_is_on_own_stack(self_task, (uintptr_t)__builtin_frame_address(0)))
        release_innermost(self_task);
    return _URC_CONTINUE_UNWIND;
}

static void run_routine(void) {
    __asm__ volatile(".cfi_personality 0x1b, once_personality");
    struct once_call *call = current;
    const struct watch *watch = &call->watch;
    current = call->outer;
    once_end_wait();
    call->started = true;
    if (caller_is_on_own_stack(self_task, watch->call.sp))
        self_take(self_task, watch->wait.object, PROMISE_ONCE, &watch->call);
    call->routine();
    if (self_task) hold_release(self_task, watch->wait.object, KIND_BIT(PROMISE_ONCE));
}

/* Every other thread is waiting when this is asked, so an initialiser is listed if there is one. */
static bool has_no_initialiser(struct watch *watch) { return !wait_holder(&watch->wait); }

/* A sanitizer may stand in for pthread_once, and must not see C11's calls, as it does not alone. */
static int call_libc(pthread_once_t *once, void (*routine)(void), enum wait_call kind) {
    if (kind == WAIT_ONCE) return REAL(pthread_once)(once, routine);
    REAL(call_once)((once_flag *)once, routine);
    return 0;
}

static NOINLINE int run_once(pthread_once_t *once, void (*routine)(void), enum wait_call kind,
                             const struct call *caller) {
    if (!self() || !glibc_knows(CHECK_ONCE)) return call_libc(once, routine, kind);
    struct once_call call = {
        .watch = {.wait = {.call = kind, .object = (uintptr_t)once, .lock = (uintptr_t)once},
                  .call = *caller,
                  .stallable = true,
                  .is_ready = has_no_initialiser},
        .routine = routine,
        .outer = current};
    current = &call;
    /* In a signal handler, the wait that it interrupts stays as it is. */
    if (!waiting) watch_begin(self(), waiting = &call.watch);
    int error = call_libc(once, run_routine, kind);
    if (!call.started) {
        once_end_wait();
        current = call.outer;
    }
    watch_block_resume(self_task);
    return error;
}

EXPORT int pthread_once(pthread_once_t *once, void (*routine)(void)) {
    if (glibc_once_is_done(once)) return REAL(pthread_once)(once, routine);
    return run_once(once, routine, WAIT_ONCE, CALLER(NULL));
}

void c11_call_once(once_flag *flag, void (*routine)(void)) {
    pthread_once_t *once = (pthread_once_t *)flag;
    if (glibc_once_is_done(once))
        REAL(call_once)(flag, routine);
    else
        run_once(once, routine, WAIT_CALL_ONCE, CALLER(NULL));
}
