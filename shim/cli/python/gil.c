#include "shim/cli/python/gil.h"

#include "core/base/hash.h"

#include <pthread.h>

/* CPython's struct _gil_runtime_state. `last_holder` stays after a release. */
struct layout {
    struct head {
        uint64_t interval_us, last_holder;
        int32_t locked;
        uint64_t switch_number;
    } head;
    pthread_cond_t cond;
    union {
        pthread_mutex_t mutex;
        int mutex_word;
    };
    pthread_cond_t switch_cond;
};

/* A condvar has two futexes side by side. They start here in glibc 2.41, and before that. */
enum { FUTEXES_NOW = 32, FUTEXES_BEFORE = 40, FUTEXES_SIZE = 8 };

static bool seems_held(const struct head *head) {
    enum { LOWEST_ADDRESS = 4096, ADDRESS_BITS = 56 };
    return head->locked == 1 && head->last_holder >= LOWEST_ADDRESS &&
           !(head->last_holder >> ADDRESS_BITS) && head->last_holder % sizeof(void *) == 0;
}

/* A thread that takes it sets `locked` before `last_holder`, but both under the mutex. */
struct gil gil_read(const struct memory *memory, uintptr_t address) {
    struct layout gil;
    if (!memory_read_all(memory, address, &gil, sizeof gil) || !seems_held(&gil.head))
        return (struct gil){0};
    return (struct gil){.is_held = !gil.mutex_word,
                        .is_changing = gil.mutex_word,
                        .holder = gil.head.last_holder,
                        .token = core_hash(gil.head.last_holder) + gil.head.switch_number};
}

bool gil_has_futex(uintptr_t address, uintptr_t futex) {
    return futex - (address + offsetof(struct layout, cond)) < sizeof(pthread_cond_t);
}

bool gil_may_be_around(const struct memory *memory, uintptr_t futex) {
    union {
        struct head before;
        struct {
            char shift[FUTEXES_BEFORE - FUTEXES_NOW];
            struct head now;
        };
    } both;
    uintptr_t first = futex - futex % FUTEXES_SIZE - FUTEXES_BEFORE - sizeof(struct head);
    return memory_read_all(memory, first, &both, sizeof both) &&
           (seems_held(&both.before) || seems_held(&both.now));
}

uintptr_t gil_switch_condvar(uintptr_t address) {
    return address + offsetof(struct layout, switch_cond);
}
