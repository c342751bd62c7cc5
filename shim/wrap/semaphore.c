/* Semaphores. */
#include "shim/platform/glibc.h"
#include "shim/wrap/wake_up.h"

#include <errno.h>

static inline bool take_now(sem_t *semaphore) {
    int saved = errno;
    bool is_taken = REAL(sem_trywait)(semaphore) == 0;
    errno = saved;
    return is_taken;
}

static bool try_wait(struct watch *watch) { return watch->done = take_now(watch->context); }

static bool is_private_and_idle(const sem_t *semaphore) {
    return !glibc_sem_is_shared(semaphore) && !glibc_sem_has_waiters(semaphore);
}

static struct watch watch_for(sem_t *semaphore, const struct call *call) {
    struct task *task = self();
    struct watch watch = {.wait = {.call = WAIT_SEMAPHORE, .object = (uintptr_t)semaphore},
                          .call = *call,
                          .stallable = !glibc_sem_is_shared(semaphore),
                          .is_ready = try_wait,
                          .context = semaphore};
    STUDY(BEFORE, task, semaphore, call);
    watch_choose_promise(task, &watch);
    if (!watch.stallable) watch_share_promise(&watch);
    return watch;
}

static int recorded(int result, sem_t *semaphore, const struct call *call) {
    if (!result && recorder_is_on) recorder_take(self_task, semaphore, call);
    return result;
}

/* For a wait that was never published. */
static int taken(int result, sem_t *semaphore, const struct call *call) {
    if (!result) stall_trigger_debit((uintptr_t)semaphore);
    return recorded(result, semaphore, call);
}

SLOW_PATH(wait_slowly, sem_t *semaphore) {
    pthread_testcancel(); /* sem_wait is a cancellation point even when it need not block */
    struct watch watch = watch_for(semaphore, SLOW_CALLER);
    if (try_wait(&watch)) return taken(0, semaphore, &watch.call);

    watch_begin(self(), &watch);
    int result = watch.done ? 0 : REAL(sem_wait)(semaphore);
    watch_end(&watch);
    return (watch.idle ? recorded : taken)(result, semaphore, &watch.call);
}

EXPORT int sem_wait(sem_t *semaphore) {
    struct task *task = self_unrecorded;
    if (task && !task->awaited_text && !task->awaited && !LOAD(task->cancelled, relaxed) &&
        is_private_and_idle(semaphore) && take_now(semaphore))
        return 0;
    return TO_SLOW_PATH(wait_slowly, semaphore);
}

EXPORT int sem_trywait(sem_t *semaphore) {
    int result = REAL(sem_trywait)(semaphore);
    if (!result)
        watch_for(semaphore, CALLER(NULL)); /* it stands in for the wait that vow_get announced */
    return taken(result, semaphore, CALLER(NULL));
}

static void begin_timed(sem_t *semaphore, const struct call *call) {
    struct wait wait = watch_for(semaphore, call).wait;
    wait.timed = true;
    watch_block_resume(self_task);
    STUDY(BLOCKS, self_task, &wait, NULL);
}

static int end_timed(int result, sem_t *semaphore, const struct call *call) {
    STUDY(RESUMES, self_task, 0, NULL);
    return taken(result, semaphore, call);
}

EXPORT int sem_timedwait(sem_t *semaphore, const struct timespec *deadline) {
    begin_timed(semaphore, CALLER(NULL));
    return end_timed(REAL(sem_timedwait)(semaphore, deadline), semaphore, CALLER(NULL));
}

EXPORT int sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *deadline) {
    begin_timed(semaphore, CALLER(NULL));
    return end_timed(REAL(sem_clockwait)(semaphore, clock, deadline), semaphore, CALLER(NULL));
}

SLOW_PATH(post_slowly, sem_t *semaphore) {
    STUDY(BEFORE, self_task, semaphore, SLOW_CALLER);
    struct team *posting = wake_up_begin((uintptr_t)semaphore, WATCH_POST,
                                         glibc_sem_has_waiters(semaphore), SLOW_CALLER);
    int result = REAL(sem_post)(semaphore);
    wake_up_end(posting);
    STUDY(AFTER, self_task, semaphore, SLOW_CALLER);
    return result;
}

EXPORT int sem_post(sem_t *semaphore) {
    return wake_up_is_routine(semaphore, CALLER_PC()) && is_private_and_idle(semaphore)
               ? REAL_QUICK(sem_post)(semaphore)
               : TO_SLOW_PATH(post_slowly, semaphore);
}

EXPORT int sem_init(sem_t *semaphore, int shared, unsigned value) {
    wake_up_note_init(semaphore, OBJECT_SEMAPHORE, CALLER(NULL));
    return REAL(sem_init)(semaphore, shared, value);
}

EXPORT int sem_destroy(sem_t *semaphore) {
    wake_up_note_destroy(semaphore, CALLER(NULL));
    return REAL(sem_destroy)(semaphore);
}
