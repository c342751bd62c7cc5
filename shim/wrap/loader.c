/* The dynamic loader's calls, by which a program can get past the other wrappers. */
#include "shim/platform/modules.h"
#include "shim/report/bypass.h"
#include "shim/wrap/binding.h"
#include "shim/wrap/pass_through.h"
#include "shim/wrap/thread_life.h"

#include <dlfcn.h>

/* A sanitizer looks up libc's functions before any constructor has run. */
BEFORE(dlsym)(void *handle, const char *name) {
    if (binding_start()) bypass_note_lookup(handle, name);
    return real_get(REAL_dlsym);
}

BEFORE(dlvsym)(void *handle, const char *name) {
    before_dlsym(handle, name);
    return real_get(REAL_dlvsym);
}

BEFORE(dlopen)(const char *path, int flags) {
    real_resolve_cxx();
    if (path && flags & RTLD_DEEPBIND) bypass_note_deep_binding();
    return real_get(REAL_dlopen);
}

BEFORE(dlmopen)(Lmid_t space, const char *path, int flags) {
    before_dlopen(path, flags);
    if (space != LM_ID_BASE) bypass_note_namespace();
    return real_get(REAL_dlmopen);
}

PASS_THROUGH(dlsym);
PASS_THROUGH(dlvsym);
PASS_THROUGH(dlopen);
PASS_THROUGH(dlmopen);

EXPORT int dlclose(void *handle) { return bypass_close(handle); }

typedef int visitor(struct dl_phdr_info *module, size_t size, void *argument);

struct pass {
    visitor *visit;
    void *argument;
    bool wants_own;
};

static EARLY int visit_some(struct dl_phdr_info *module, size_t size, void *argument) {
    const struct pass *pass = argument;
    bool is_own = module->dlpi_addr == modules_own()->l_addr;
    return is_own == pass->wants_own ? pass->visit(module, size, pass->argument) : 0;
}

static EARLY int list_own_last(visitor *visit, void *argument) {
    int result = REAL(dl_iterate_phdr)(visit_some, &(struct pass){visit, argument, false});
    return result ? result
                  : REAL(dl_iterate_phdr)(visit_some, &(struct pass){visit, argument, true});
}

/* gcc's AddressSanitizer refuses to start unless it is the first library in this list. It starts
 * before vow does. */
BEFORE(dl_iterate_phdr)(void) {
    return thread_life_pid ? real_get(REAL_dl_iterate_phdr) : (real_function *)list_own_last;
}

PASS_THROUGH(dl_iterate_phdr);
