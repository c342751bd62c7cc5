/* Barriers. A party may end before anyone has waited, so vow has to know one from its start. */
#include "shim/wrap/barrier.h"

#include "core/share.h"
#include "shim/platform/glibc.h"
#include "shim/wrap/wake_up.h"

static promise_ref mark_of(uintptr_t object) {
    return promise_find(object, KIND_BIT(PROMISE_BARRIER));
}

/* Memory may be reused without a call to destroy. */
bool barrier_is_at(uintptr_t object) {
    promise_ref mark = mark_of(object);
    return mark &&
           (!glibc_knows(CHECK_BARRIER) ||
            sys_compare((uintptr_t)glibc_barrier_count_word((const pthread_barrier_t *)object),
                        LOAD(promise_at(mark)->size, relaxed)) == SYS_EQUAL);
}

EXPORT int pthread_barrier_init(pthread_barrier_t *barrier, const pthread_barrierattr_t *attributes,
                                unsigned count) {
    int error = REAL(pthread_barrier_init)(barrier, attributes, count);
    struct task *task = error ? NULL : self();
    if (!task) return error;
    promise_remove(task, mark_of((uintptr_t)barrier));
    promise_add(task, &(struct promise_draft){.object = (uintptr_t)barrier,
                                              .kind = PROMISE_BARRIER,
                                              .status = STATUS_UNOWNED,
                                              .stamp = count});
    wake_up_note_init(barrier, OBJECT_BARRIER, CALLER(NULL));
    share_note_barrier(watch_promise_behind((uintptr_t)barrier));
    return 0;
}

EXPORT int pthread_barrier_destroy(pthread_barrier_t *barrier) {
    promise_ref record = watch_promise_behind((uintptr_t)barrier);
    if (team_of(record) && self()) share_end(self_task, record, CAUSE_DESTROYED, CALLER(NULL));
    if (recorder_is_on) recorder_destroy(barrier);
    promise_remove(self_task, mark_of((uintptr_t)barrier));
    return REAL(pthread_barrier_destroy)(barrier);
}

static bool is_last(struct watch *watch) { return glibc_barrier_lacks_one(watch->context); }

static NOINLINE void arrive(struct watch *watch, promise_ref record) {
    if (glibc_knows(CHECK_BARRIER) && !watch->stallable)
        share_ignore(self_task, record, CAUSE_SHARED_OBJECT, &watch->call);
    share_arrive(self_task, record, glibc_knows(CHECK_BARRIER) ? watch->wait.parties : 0,
                 &watch->wait, &watch->call);
}

EXPORT int pthread_barrier_wait(pthread_barrier_t *barrier) {
    struct watch watch = {.wait = {.call = WAIT_BARRIER,
                                   .parties = glibc_barrier_count(barrier),
                                   .object = (uintptr_t)barrier},
                          .call = *CALLER(NULL),
                          .stallable = !glibc_barrier_is_shared(barrier),
                          .is_ready = is_last,
                          .context = barrier};
    STUDY(BEFORE, self(), barrier, &watch.call);
    promise_ref record = watch_promise_behind((uintptr_t)barrier);
    if (record && self()) arrive(&watch, record);
    watch_begin(self(), &watch);
    int result = REAL(pthread_barrier_wait)(barrier);
    watch_end(&watch);
    STUDY(WAKES_ALL, self_task, barrier, NULL);
    STUDY(AFTER, self_task, barrier, &watch.call);
    return result;
}
