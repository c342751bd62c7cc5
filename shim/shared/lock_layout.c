#include "shim/shared/lock_layout.h"

#include <pthread.h>

#define MUTEX_FIELD(name) (lock + offsetof(pthread_mutex_t, __data.name))
#define RWLOCK_FIELD(name) (lock + offsetof(pthread_rwlock_t, __data.name))

static enum sys_comparison compare(const struct memory *memory, uintptr_t word, uint32_t value) {
    uint32_t found;
    if (!memory) return sys_compare(word, value);
    if (!memory_read_all(memory, word, &found, sizeof found)) return SYS_UNREADABLE;
    return found == value ? SYS_EQUAL : SYS_DIFFERENT;
}

#define IS(word, value) (compare(memory, word, value) == SYS_EQUAL)
#define IS_NOT(word, value) (compare(memory, word, value) == SYS_DIFFERENT)

bool lock_layout_agrees(const struct lock_layout *layout, const struct memory *memory,
                        uintptr_t lock, enum promise_kind kind, uint32_t stamp) {
    switch (kind) {
    case PROMISE_MUTEX:
    case PROMISE_SHARED_MUTEX:
        return IS(MUTEX_FIELD(__owner), stamp) && IS_NOT(MUTEX_FIELD(__lock), 0);
    case PROMISE_WRITE_LOCK:
        return IS(RWLOCK_FIELD(__cur_writer), stamp);
    case PROMISE_READ_LOCK: /* with no reader, that word is 0 or 1 */
        return IS(RWLOCK_FIELD(__pad4), stamp) && IS_NOT(RWLOCK_FIELD(__readers), 0) &&
               IS_NOT(RWLOCK_FIELD(__readers), 1);
    case PROMISE_G_MUTEX:
        return IS(lock + offsetof(struct g_mutex, holder), stamp) && IS_NOT(lock, 0);
    case PROMISE_SPINLOCK:
        return IS_NOT(lock, layout->spin_free);
    case PROMISE_ONCE: /* libc clears it when the routine is left early */
        return IS_NOT(lock, 0);
    case PROMISE_GUARD:
        return IS_NOT(lock, 0) && IS_NOT(lock, layout->guard_done);
    default: /* it is no object in the program's memory */
        return true;
    }
}
