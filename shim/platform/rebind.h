/* Changes where a symbol leads after its module has been loaded.
 *
 * The module's own symbol table is edited, which the loader follows from then on. The slots that
 * the loader has already filled from that symbol are rewritten. No module may be loaded or unloaded
 * meanwhile, so these run before the first constructor or inside dlopen. Both return false if the
 * system refused a write, and may then have done a part of the work. */
#pragma once

#include "shim/platform/dynamic.h"

struct rebinding {
    const char *name;
    uintptr_t to;
};

enum { REBIND_MOST = 16 };

/* Whoever would reach the definitions in `definer` reaches `to` instead. */
bool rebind_redirect(const struct link_map *definer, const struct rebinding *rows, int count);

/* Takes back one of this library's exports, as if it had never been there. */
bool rebind_withdraw(const char *name);
