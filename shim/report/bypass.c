#include "shim/report/bypass.h"

#include "core/model/promise.h"
#include "shim/platform/glibc.h"
#include "shim/platform/modules.h"
#include "shim/platform/real.h"
#include "shim/report/config.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

#include <dlfcn.h>

static const struct {
    const char *name;
    enum check check;
} releases[] = {{"sem_post", CHECK_WAKE_UPS},
                {"pthread_cond_signal", CHECK_WAKE_UPS},
                {"pthread_cond_broadcast", CHECK_WAKE_UPS},
                {"cnd_signal", CHECK_WAKE_UPS},
                {"cnd_broadcast", CHECK_WAKE_UPS},
                {"pthread_create", CHECK_MOVES},
                {"thrd_create", CHECK_MOVES},
                {"pthread_rwlock_unlock", CHECK_UNLOCKS},
                {"pthread_spin_unlock", CHECK_UNLOCKS}};

enum { RELEASES = sizeof releases / sizeof *releases };

/* Threads in dlclose, and threads in a scan. Each counts itself before it looks at the other. */
static atomic_uint closing, scanning;

EARLY void bypass_drop(enum check check) {
    atomic_fetch_or(&glibc_layout.bypassed, 1U << check);
    config_note_dropped(1U << check);
}

/* The row of this function, or -1. */
EARLY static int release_named(const char *name) {
    for (int i = 0; name && i < RELEASES; i++)
        if (text_equals(name, releases[i].name)) return i;
    return -1;
}

EARLY void bypass_note_unwrapped(const char *name) {
    int row = release_named(name);
    if (row >= 0) bypass_drop(releases[row].check);
}

/* A sanitizer or another preload looks up what it wraps, and its calls come through vow. */
EARLY static bool has_other_wrapper(const char *name) {
    return !modules_is_own(modules_find(name, MODULES_ALL)) ||
           modules_find(name, MODULES_NEXT) != modules_find(name, MODULES_LIBC);
}

EARLY static bool lookup_leads_to_vow(const void *handle, const char *name) {
    struct dynamic own = dynamic_of(modules_own());
    if (modules_is_own(modules_find(name, MODULES_LIBC))) return true; /* see wrap/binding.h */
    if (!dynamic_find(&own, name)) return false;
    if (handle == RTLD_NEXT) return has_other_wrapper(name);
    return handle == modules_first() || (!handle && !glibc_layout.deeply_bound);
}

EARLY void bypass_note_lookup(const void *handle, const char *name) {
    if (release_named(name) >= 0 && !lookup_leads_to_vow(handle, name)) bypass_note_unwrapped(name);
}

void bypass_note_deep_binding(void) { glibc_layout.deeply_bound = true; }

void bypass_note_namespace(void) {
    for (int i = 0; i < RELEASES; i++) bypass_drop(releases[i].check);
}

/* Looks at what deeply bound modules call. It never waits for a dlclose, which may be part of the
 * hang; it returns false instead. */
static bool scan(void) {
    if (!glibc_layout.deeply_bound) return true;
    scanning++;
    bool safe = !closing;
    for (int i = 0; safe && i < RELEASES; i++)
        if (!(glibc_layout.bypassed & 1U << releases[i].check) && modules_bind_to(releases[i].name))
            bypass_drop(releases[i].check);
    scanning--;
    return safe;
}

int bypass_close(void *handle) {
    if (!scan()) bypass_note_namespace();
    closing++;
    for (unsigned attempt = 0; scanning; attempt++) sys_pause(attempt);
    int result = REAL(dlclose)(handle);
    closing--;
    return result;
}

void bypass_after_fork(void) { scanning = 0; }

/* A spinlock does not say whether it is process-shared, and so whether another process may unlock
 * it. */
static bool is_in_shared_memory(uintptr_t lock) {
    struct array maps = {0};
    bool shared = !proc_load(0, "maps", &maps) || proc_is_shared(maps.bytes, lock);
    array_free(&maps);
    return shared;
}

static bool was_moved(promise_ref promise) {
    return promise_at(promise)->moved && !promise_at(promise)->offered;
}

bool bypass_casts_doubt(const struct finding *finding) {
    if (finding->kind == FINDING_NOTICE) return false;
    /* A missed post cannot make a right set or hand-over look wrong. */
    bool misuse = finding->kind == FINDING_BAD_SET || finding->kind == FINDING_BAD_MOVE;
    unsigned needed = 0;
    for (uint32_t i = 0; i < finding->promises.count; i++) {
        promise_ref promise = ((promise_ref *)finding->promises.items)[i];
        enum promise_kind kind = promise_kind_of(promise);
        if (kind == PROMISE_SPINLOCK && is_in_shared_memory(promise_object(promise))) return true;
        if (kind == PROMISE_READ_LOCK || kind == PROMISE_SPINLOCK) needed |= 1U << CHECK_UNLOCKS;
        if (kind == PROMISE_TEAM || kind == PROMISE_SHARE)
            needed |= 1U << CHECK_MOVES | 1U << CHECK_WAKE_UPS;
        if (kind == PROMISE_ANNOTATED && was_moved(promise)) needed |= 1U << CHECK_MOVES;
        if (kind == PROMISE_ANNOTATED && !misuse &&
            LOAD(promise_at(promise)->round, relaxed) == ROUND_OF_ANY_OBJECT)
            needed |= 1U << CHECK_WAKE_UPS;
    }
    if (needed && !scan()) return true;
    return glibc_layout.bypassed & needed;
}

unsigned bypass_checks(void) { return glibc_layout.bypassed; }
