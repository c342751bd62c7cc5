/* The dynamic loader's calls, by which a program can get past the other wrappers. */
#include "shim/report/bypass.h"
#include "shim/wrap/glib.h"
#include "shim/wrap/pass_through.h"

#include <dlfcn.h>

BEFORE(dlsym)(void *handle, const char *name) {
    bypass_note_lookup(handle, name);
    return real_get(REAL_dlsym);
}

BEFORE(dlvsym)(void *handle, const char *name) {
    bypass_note_lookup(handle, name);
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

EXPORT int dlclose(void *handle) {
    int result = bypass_close(handle);
    glib_forget();
    return result;
}
