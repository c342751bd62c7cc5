#include "shim/wrap/binding.h"

#include "shim/platform/glibc.h"
#include "shim/platform/modules.h"
#include "shim/platform/real.h"
#include "shim/platform/rebind.h"
#include "shim/platform/tools.h"
#include "shim/report/bypass.h"
#include "shim/shared/text.h"
#include "shim/study/recorder.h"
#include "shim/study/stacks.h"
#include "shim/wrap/c11.h"
#include "shim/wrap/glib.h"

#define C11_ROW(name) {#name, (uintptr_t)c11_##name},
static const struct rebinding c11_rows[] = {C11_TABLE(C11_ROW)};
enum { C11_ROWS = sizeof c11_rows / sizeof *c11_rows };
_Static_assert((int)C11_ROWS <= (int)REBIND_MOST, "they are redirected together");

/* The last module that came with the program; null before binding_start. */
static const struct link_map *last_initial;

static bool stands_aside, wraps_c11;

static EARLY bool is_c11(const char *name) {
    if (*name != 'm' && *name != 'c' && *name != 't') return false; /* saves most of the time */
    for (int i = 0; i < C11_ROWS; i++)
        if (text_equals(name, c11_rows[i].name)) return true;
    return false;
}

static EARLY void wrap_c11(void) {
    if (wraps_c11) return;
    wraps_c11 = true;
    const struct link_map *libc = modules_definer("thrd_create", MODULES_LIBC);
    if (!libc) return;
    real_take_from(libc, "thrd_create");
    real_take_from(libc, "call_once");
    if (rebind_redirect(libc, c11_rows, C11_ROWS)) return;
    for (int i = 0; i < C11_ROWS; i++) bypass_note_unwrapped(c11_rows[i].name);
}

/* Most programs use neither, and for them nothing is edited. */
static EARLY void examine(const struct link_map *module) {
    struct dynamic tables = dynamic_of(module);
    if (!wraps_c11 && dynamic_imports(&tables, is_c11)) wrap_c11();
    glib_wrap(&tables);
}

/* A guess at whether a library passes its calls on to the next definition. */
static EARLY bool looks_symbols_up(const char *import) {
    return text_equals(import, "dlsym") || text_equals(import, "dlvsym");
}

/* The first library between vow and libc that defines the name and has to see the program's own
 * calls, or null. AddressSanitizer need not: it does not care which lock call it sees, and in front
 * it would hide from vow which function each thread runs. */
static EARLY const struct link_map *other_definer(const char *name) {
    const void *next = modules_find(name, MODULES_NEXT);
    if (!next || modules_is_glibcs(next)) return NULL;
    /* ThreadSanitizer never calls libc's, so vow would miss every wait in it. */
    if (tools_have_thread_sanitizer() && text_equals(name, "pthread_once")) return NULL;
    const struct link_map *libc = modules_definer(name, MODULES_LIBC);
    for (const struct link_map *module = modules_own()->l_next; libc && module && module != libc;
         module = module->l_next) {
        struct dynamic tables = dynamic_of(module);
        if (dynamic_find(&tables, name) && !tools_is_address_sanitizer(module)) return module;
    }
    return NULL;
}

static EARLY void move_behind_other_definition(const char *name) {
    const struct link_map *other = other_definer(name);
    if (!other) return;
    const struct link_map *libc = modules_definer(name, MODULES_LIBC);
    struct dynamic own = dynamic_of(modules_own()), theirs = dynamic_of(other);
    struct rebinding row = {name, (uintptr_t)dynamic_find(&own, name)};
    if (!row.to || !rebind_withdraw(name)) return;
    real_take_from(libc, name);
    /* A library that finds libc's function in any other way, or never calls it, passes vow by. */
    if (!rebind_redirect(libc, &row, 1) || !dynamic_imports(&theirs, looks_symbols_up))
        bypass_note_unwrapped(name);
}

static EARLY void withdraw(const char *name) { rebind_withdraw(name); }

static EARLY void for_each_export(void (*act)(const char *name)) {
    struct dynamic own = dynamic_of(modules_own());
    for (uint32_t index = dynamic_count(&own); index-- > 1;)
        if (own.symbols[index].st_shndx != SHN_UNDEF && own.symbols[index].st_value)
            act(dynamic_name(&own, index));
}

/* Helgrind and DRD would take vow's lock-free code for races of the program. */
EARLY bool binding_start(void) {
    if (last_initial || !modules_own()) return !stands_aside;
    for (last_initial = modules_first(); last_initial->l_next;) last_initial = last_initial->l_next;
    modules_prepare();
    stands_aside = !glibc_is_present() || tools_have_valgrind_race_detector();
    for_each_export(stands_aside ? withdraw : move_behind_other_definition);
    if (stands_aside) return false;
    for (const struct link_map *module = modules_first(); module; module = module->l_next)
        examine(module);
    /* A program that is built for gprof has that function itself, so later modules come unseen. */
    if (!modules_is_own(modules_find("__gmon_start__", MODULES_ALL))) wrap_c11();
    return true;
}

static EARLY bool came_by_dlopen(const struct link_map *module) {
    while (module && module->l_prev != last_initial) module = module->l_prev;
    return module;
}

/* The usual start-up code of a module calls this if it exists, before the module's constructors. It
 * is meant for gprof, and is the one moment at which a preloaded library can act on a new module.
 * For a module from dlopen the caller holds the loader's lock. */
EXPORT EARLY void __gmon_start__(void) {
    const struct link_map *caller =
        binding_start() ? modules_around(__builtin_return_address(0)) : NULL;
    if (!came_by_dlopen(caller)) return;
    examine(caller);
    if (recorder_is_on) stacks_note_new_modules();
}
