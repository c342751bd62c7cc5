#include "shim/wrap/leaks.h"

#include "core/model/promise.h"
#include "core/model/task.h"
#include "shim/platform/tools.h"
#include "shim/watch/self.h"

#include <string.h>

enum { ARGUMENTS = 16384 };

/* Only a leak checker reads it. */
static void *volatile arguments[ARGUMENTS] SPARSE;

void leaks_keep_argument(const struct task *task, void *argument) {
    if (tools_have_leak_checker()) arguments[task->index % ARGUMENTS] = argument;
}

static void erase_records(void) {
    self_bind(NULL);
    for (uint32_t index = task_last(); index; index--) {
        array_free(&task_at(index)->holds);
        memset(task_at(index), 0, sizeof(struct task));
    }
    for (uint32_t index = slab_used(&core.promises); index; index--)
        STORE(promise_at(index)->object, 0, relaxed);
}

/* mtrace calls it too, while other threads may still run.
 *
 * Memcheck does not call it if the program dies of a signal, or with --run-libc-freeres=no. It may
 * then miss the leak of a block with a lock in it. */
EXPORT void __libc_freeres(void) {
    if (tools_have_valgrind()) erase_records();
    REAL(__libc_freeres)();
}
