#include "shim/platform/real.h"

#include "shim/platform/modules.h"
#include "shim/shared/text.h"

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

void real_resolve_quick(void) {
    static const enum real_id ids[] = {REAL_pthread_rwlock_tryrdlock, REAL_pthread_rwlock_trywrlock,
                                       REAL_pthread_rwlock_unlock,    REAL_pthread_spin_trylock,
                                       REAL_pthread_spin_unlock,      REAL_sem_post};
    for (size_t i = 0; i < sizeof ids / sizeof *ids; i++) real_get(ids[i]);
}

EARLY void real_take_from(const struct link_map *module, const char *name) {
    struct dynamic tables = dynamic_of(module);
    for (int id = 0; id < REAL_COUNT; id++)
        if (text_equals(names[id], name))
            STORE(real_table[id], (real_function *)(uintptr_t)dynamic_find(&tables, name), relaxed);
}

bool real_is_libcs(enum real_id id) {
    real_function *function = real_get(id);
    return !function || modules_is_glibcs((void *)(uintptr_t)function);
}

bool real_all_are_libcs(void) {
#define AND_IS_LIBCS(name) &&real_is_libcs(REAL_##name)
    return true REAL_LIBC_TABLE(AND_IS_LIBCS);
}
