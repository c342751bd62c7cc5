#include "shim/report/bypass.h"

#include "core/model/promise.h"
#include "shim/platform/modules.h"
#include "shim/report/config.h"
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
                {"pthread_rwlock_unlock", CHECK_READ_LOCKS}};

enum { RELEASES = sizeof releases / sizeof *releases };

static atomic_bool deeply_bound;
static atomic_uint bypassed; /* a bit for each check */

static void drop(enum check check) {
    atomic_fetch_or(&bypassed, 1U << check);
    config_note_dropped(1U << check);
}

/* A sanitizer or another preload looks up what it wraps, and its calls come through vow. */
static bool has_other_wrapper(const char *name) {
    return !modules_is_own(modules_find(name, MODULES_ALL)) ||
           modules_find(name, MODULES_NEXT) != modules_find(name, MODULES_LIBC);
}

void bypass_note_lookup(const void *handle, const char *name) {
    if (!name || modules_is_program(handle) || (!handle && !deeply_bound)) return;
    for (int i = 0; i < RELEASES; i++)
        if (text_equals(name, releases[i].name) &&
            !(handle == RTLD_NEXT && has_other_wrapper(name)))
            drop(releases[i].check);
}

void bypass_note_deep_binding(void) { deeply_bound = true; }

void bypass_note_namespace(void) {
    for (int i = 0; i < RELEASES; i++) drop(releases[i].check);
}

void bypass_scan(void) {
    for (int i = 0; deeply_bound && i < RELEASES; i++)
        if (!(bypassed & 1U << releases[i].check) && modules_bind_to(releases[i].name))
            drop(releases[i].check);
}

bool bypass_casts_doubt(const struct finding *finding) {
    if (finding->kind == FINDING_BAD_SET || finding->kind == FINDING_BAD_MOVE) return false;
    unsigned needed = 0;
    for (uint32_t i = 0; i < finding->promises.count; i++) {
        promise_ref promise = ((promise_ref *)finding->promises.items)[i];
        enum promise_kind kind = promise_kind_of(promise);
        if (kind == PROMISE_READ_LOCK) needed |= 1U << CHECK_READ_LOCKS;
        if (kind == PROMISE_ANNOTATED &&
            LOAD(promise_at(promise)->round, relaxed) == ROUND_OF_ANY_OBJECT)
            needed |= 1U << CHECK_WAKE_UPS;
    }
    if (needed) bypass_scan();
    return bypassed & needed;
}

unsigned bypass_checks(void) { return bypassed; }
