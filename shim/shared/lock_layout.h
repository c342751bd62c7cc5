/* Asks a lock whether a hold on it is real. Programs free, overwrite and hand over held locks, so
 * no edge counts without this. It only compares words, which a sandboxed process can do safely too.
 */
#pragma once

#include "core/base/sys.h"
#include "core/model/kinds.h"
#include "shim/shared/memory.h"

#include <stdatomic.h>

/* Where glibc's descriptor of a thread has the thread's id. A pthread_t points to the descriptor.
 */
#ifdef __aarch64__
enum { DESCRIPTOR_TID_OFFSET = 0xd0 };
#else
enum { DESCRIPTOR_TID_OFFSET = 0x2d0 };
#endif

/* What the library has learnt about its process. The command reads it too. */
struct lock_layout {
    unsigned known;       /* a bit for each check whose probe has passed */
    unsigned cond_word;   /* which 32-bit word of a condvar has its flags and waiters */
    uint32_t guard_done;  /* the first word of a static's guard once it is initialised */
    uint32_t spin_free;   /* a spinlock that nobody holds */
    atomic_uint bypassed; /* a bit for each check that calls past the preload have made unsafe */
    atomic_bool deeply_bound; /* more of those may be found: see report/bypass.h */
};

/* GLib leaves the second word of a GMutex alone, so its wrapper keeps the holder's tid there. */
struct g_mutex {
    uint32_t state, holder;
};

/* A null `memory` is the caller's own. For `stamp` see struct hold. */
bool lock_layout_agrees(const struct lock_layout *layout, const struct memory *memory,
                        uintptr_t lock, enum promise_kind kind, uint32_t stamp);
