#include "shim/platform/real.h"

#include "shim/platform/modules.h"

#define PLAIN_NAME(name) #name,
#define CXX_NAME(id, symbol) (symbol),
static const char *const names[REAL_COUNT] = {
    REAL_LIBC_TABLE(PLAIN_NAME) REAL_GLIB_TABLE(PLAIN_NAME) REAL_CXX_TABLE(CXX_NAME)};

ATOMIC(real_function *) real_table[REAL_COUNT];

EARLY NOINLINE real_function *real_resolve(enum real_id id) {
    real_function *function = (real_function *)(uintptr_t)modules_find(names[id], MODULES_NEXT);
    STORE(real_table[id], function, relaxed);
    return function;
}

void real_resolve_cxx(void) {
#define CXX_RESOLVE(id, symbol) real_resolve(REAL_##id);
    static bool done; /* the first call comes before any second thread */
    if (done) return;
    done = true;
    REAL_CXX_TABLE(CXX_RESOLVE)
}

static bool resolve_late(enum real_id id, real_function *stand_in) {
    void *function = modules_find_late(names[id]);
    STORE(real_table[id], function ? (real_function *)(uintptr_t)function : stand_in, relaxed);
    return function;
}

bool real_resolve_glib(real_function *(*stand_in)(enum real_id id)) {
#define GLIB_RESOLVE(name) found &= resolve_late(REAL_##name, stand_in(REAL_##name));
    bool found = true;
    REAL_GLIB_TABLE(GLIB_RESOLVE)
    return found;
}

bool real_is_libcs(enum real_id id) {
    return (uintptr_t)real_get(id) == (uintptr_t)modules_find(names[id], MODULES_LIBC);
}

bool real_all_are_libcs(void) {
#define AND_IS_LIBCS(name) &&real_is_libcs(REAL_##name)
    return true REAL_LIBC_TABLE(AND_IS_LIBCS);
}
