#include "shim/watch/sleeper.h"

#include "core/model/task.h"
#include "core/model/wait.h"
#include "shim/watch/self.h"

enum { WAKE_PAUSES = 1000 };

/* The promise's memory may be gone, so its word is left alone, and the sleeper is woken until it
 * has noticed. The word is the object's first member. */
void sleeper_wake(struct task *sleeper, uint64_t sequence) {
    uintptr_t word = LOAD(sleeper->wait_object, relaxed);
    for (unsigned pauses = 0;
         sleeper != self_task && wait_goes_on(sleeper, sequence) && pauses < WAKE_PAUSES;
         pauses++) {
        sys_wake(word, INT32_MAX);
        sys_pause(pauses);
    }
}

void sleeper_wake_orphaned(promise_ref promise) {
    FENCE(seq_cst); /* with the one in wait_begin: this sees the sleeper, or it sees the orphan */
    for (uint32_t index = task_last(); index; index--) {
        struct wait wait;
        uint64_t sequence = wait_read(task_at(index), &wait);
        if (sequence && wait.promise == promise && kinds_wait_is(wait.call, MAY_FAIL))
            sleeper_wake(task_at(index), sequence);
    }
}
