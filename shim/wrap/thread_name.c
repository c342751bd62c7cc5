#include "shim/wrap/thread_name.h"

#include "core/base/hash.h"
#include "shim/platform/real.h"

enum { SLOTS = 256 };

/* Chosen by the thread's hash. A clash or a race costs a name in a report. */
static struct slot {
    ATOMIC(uintptr_t) thread;
    ATOMIC(char) name[THREAD_NAME];
} slots[SLOTS] SPARSE;

static struct slot *slot_of(uintptr_t thread) { return &slots[(core_hash(thread) >> 32) % SLOTS]; }

void thread_name_note(uintptr_t thread, const char *name) {
    struct slot *slot = slot_of(thread);
    STORE(slot->thread, thread, relaxed);
    size_t length = 0;
    while (length < THREAD_NAME - 1 && name[length]) length++;
    for (size_t i = 0; i < THREAD_NAME; i++)
        STORE(slot->name[i], i < length ? name[i] : 0, relaxed);
}

void thread_name_take(char name[THREAD_NAME]) {
    struct slot *slot = slot_of(pthread_self());
    if (LOAD(slot->thread, relaxed) != pthread_self()) return;
    for (int i = 0; i < THREAD_NAME; i++) name[i] = LOAD(slot->name[i], relaxed);
    STORE(slot->thread, 0, relaxed);
}

EXPORT int pthread_setname_np(pthread_t thread, const char *name) {
    int error = REAL(pthread_setname_np)(thread, name);
    if (!error) thread_name_note(thread, name);
    return error;
}
