#include "shim/platform/tools.h"

#include "shim/platform/modules.h"
#include "shim/shared/text.h"

enum { SEARCHED = 1, VALGRIND = 2, RACE_DETECTOR = 4, LEAK_CHECKER = 8, THREAD_SANITIZER = 16 };

/* Valgrind preloads one library for itself, and one for most of its tools. */
static EARLY unsigned tool_of(const struct link_map *module) {
    const char *tool = text_past(module->l_name, "/vgpreload_");
    if (!tool) return 0;
    if (text_after(tool, "helgrind-") || text_after(tool, "drd-")) return RACE_DETECTOR;
    return text_after(tool, "memcheck-") ? LEAK_CHECKER : VALGRIND;
}

static EARLY unsigned tools(void) {
    static unsigned found;
    if (found) return found;
    found = SEARCHED;
    if (modules_find("__lsan_do_leak_check", MODULES_ALL)) found |= LEAK_CHECKER;
    if (modules_find("__tsan_init", MODULES_ALL)) found |= THREAD_SANITIZER;
    for (const struct link_map *module = modules_first(); module; module = module->l_next)
        found |= tool_of(module);
    return found;
}

bool tools_have_valgrind(void) { return tools() & VALGRIND; }

EARLY bool tools_have_valgrind_race_detector(void) { return tools() & RACE_DETECTOR; }

bool tools_have_leak_checker(void) { return tools() & LEAK_CHECKER; }

EARLY bool tools_have_thread_sanitizer(void) { return tools() & THREAD_SANITIZER; }

EARLY bool tools_is_address_sanitizer(const struct link_map *module) {
    struct dynamic tables = dynamic_of(module);
    return dynamic_find(&tables, "__asan_init");
}
