/* Barriers. */
#include "shim/platform/glibc.h"
#include "shim/watch/watch.h"
#include "shim/wrap/thread_life.h"

static bool is_last(struct watch *watch) { return glibc_barrier_lacks_one(watch->context); }

EXPORT int pthread_barrier_wait(pthread_barrier_t *barrier) {
    struct watch watch = {.wait = {.call = WAIT_BARRIER,
                                   .parties = glibc_barrier_count(barrier),
                                   .object = (uintptr_t)barrier},
                          .call = *CALLER(NULL),
                          .stallable = !glibc_barrier_is_shared(barrier),

                          .is_ready = is_last,
                          .context = barrier};
    STUDY(BEFORE, self(), barrier, &watch.call);
    watch_begin(self(), &watch);
    int result = REAL(pthread_barrier_wait)(barrier);
    watch_end(&watch);
    STUDY(AFTER, self_task, barrier, &watch.call);
    return result;
}
