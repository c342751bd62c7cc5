#include "shim/cli/symbols/frames.h"

#include "shim/cli/base/printable.h"
#include "shim/shared/text.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_CALLERS = 3 };

static bool starts_with_any(const char *text, const char *const *prefixes) {
    for (; *prefixes; prefixes++)
        if (!strncmp(text, *prefixes, strlen(*prefixes))) return true;
    return false;
}

/* The name is whole: libdl.so.2 and libdl-2.31.so are libdl, and libdlt.so is not. */
static bool is_one_of(const char *module, const char *const *libraries) {
    for (; *libraries; libraries++) {
        const char *rest = text_after(base_name(module), *libraries);
        if (rest && (text_after(rest, ".so") || text_after(rest, "-2."))) return true;
    }
    return false;
}

bool frames_is_glibc(const char *module) {
    return is_one_of(module, (const char *const[]){"libc", "libpthread", NULL});
}

bool frames_is_runtime(const char *module) {
    static const char *const runtimes[] = {
        "libstdc++",        "libc++", "libc++abi", "libgcc_s", "libvow",  "ld", "ld-linux-x86-64",
        "ld-linux-aarch64", "libdl",  "libtsan",   "libasan",  "liblsan", NULL};
    return frames_is_glibc(module) || is_one_of(module, runtimes) || !strcmp(module, FRAMES_VDSO);
}

static bool is_vows(const char *function, const char *file) {
    size_t length = strlen(function);
    return (!strncmp(function, "vow_", 4) && function[length - 1] == '_') ||
           !strcmp(base_name(file), "vow.hpp") || strstr(file, "/include/vow/") ||
           strstr(file, "annotate/vow/");
}

/* python3.11, libpython3.11.so.1.0, or one of the standard library's modules in C. */
static bool is_interpreter(const char *module) {
    const char *name = base_name(module), *version = text_after(name, "libpython");
    if (!version) version = text_after(name, "python");
    if (version) version += strspn(version, "0123456789.");
    if (version) version += strspn(version, "dmt."); /* the kind of build */
    return (version && (!*version || *version == ' ' || text_after(version, "so"))) ||
           strstr(module, "/lib-dynload/");
}

static bool is_standard_script(const char *file) {
    return text_after(file, "<frozen ") ||
           ((strstr(file, "/lib/python3") || strstr(file, "/lib64/python3")) &&
            !strstr(file, "-packages/"));
}

bool frames_is_pythons(const struct place *frame) {
    return frame->is_python || is_interpreter(frame->module) ||
           text_after(frame->function, "PyThread_"); /* in a program that has it linked in */
}

/* A stripped interpreter has no names for most of these. */
bool frames_only_passes_call_on(const struct place *frame) {
    static const char *const functions[] = {"_PyEval_", "PyEval_Eval", NULL};
    const char *name = frame->function;
    if (is_one_of(frame->module, (const char *const[]){"libffi", NULL})) return true;
    return is_interpreter(frame->module) &&
           (!*name || strcasestr(name, "call") || strstr(frame->module, "/_ctypes.") ||
            (starts_with_any(name, functions) && !strstr(name, "Lock")));
}

/* The language's own, or vow's. */
static bool is_standard(const struct place *frame) {
    static const char *const functions[] = {
        "std::", "__gthread", "__glibcxx", "__gnu_cxx::", "vow::", "__libc_start", NULL};
    const char *file = frame->file, *function = frame->function;
    return is_vows(function, file) || !strcmp(function, "_start") ||
           strstr(file, "/include/c++/") || starts_with_any(function, functions) ||
           frames_is_runtime(frame->module) || is_interpreter(frame->module);
}

bool frames_is_library(const struct place *frame) {
    static const char *const folders[] = {"/usr/include/", "/usr/lib/",       "/usr/bin/../",
                                          "/rustc/",       "/usr/src/rustc-", "library/std/",
                                          "library/core/", "library/alloc/",  NULL};
    static const char *const bindings[] = {"pybind11::", "nanobind::", "boost::python::", NULL};
    return is_standard(frame) || starts_with_any(frame->file, folders) ||
           starts_with_any(frame->function, bindings) ||
           strstr(frame->file, "/include/pybind11/") ||
           (frame->is_python && is_standard_script(frame->file));
}

bool frames_is_test_framework(const struct place *frame) {
    static const char *const functions[] = {"testing::",
                                            "RUN_ALL_TESTS",
                                            "Catch::",
                                            "doctest::",
                                            "boost::unit_test::",
                                            "boost::execution_monitor::",
                                            "CppUnit::",
                                            "QTest::",
                                            "g_test_run",
                                            "test_case_run",
                                            "srunner_",
                                            "tcase_run_",
                                            "cmocka_run_",
                                            "_cmocka_run_",
                                            "UnityDefaultTestRun",
                                            NULL};
    static const char *const modules[] = {"libgtest",
                                          "libgtest_main",
                                          "libgmock",
                                          "libcheck",
                                          "libcmocka",
                                          "libcriterion",
                                          "libboost_unit_test_framework",
                                          NULL};
    static const char *const files[] = {
        "gtest.cc",  "gtest.h", "gtest-internal.h", "catch.hpp", "catch_amalgamated.",
        "doctest.h", NULL};
    if (frame->is_python)
        return strstr(frame->file, "/_pytest/") || strstr(frame->file, "/pluggy/") ||
               strstr(frame->file, "/pytest/__main__") || !strcmp(base_name(frame->file), "pytest");
    return starts_with_any(frame->function, functions) || is_one_of(frame->module, modules) ||
           starts_with_any(base_name(frame->file), files);
}

/* How much a frame tells the program's author. */
enum worth { OF_A_LIBRARY, MAY_BE_THE_PROGRAMS, HAS_ITS_SOURCE };

static enum worth worth_of(const struct place *frame) {
    static const char *const system_folders[] = {"/usr/lib/", "/lib/", "/usr/lib64/", "/lib64/",
                                                 NULL};
    if (frames_is_library(frame)) return OF_A_LIBRARY;
    return *frame->file && !starts_with_any(frame->module, system_folders) ? HAS_ITS_SOURCE
                                                                           : MAY_BE_THE_PROGRAMS;
}

/* An annotation may stand in a caller of the function that waits. Its frame is then the one that is
 * the fewest lines past it; a call over several lines may seem to come just before. */
static size_t frame_of_annotation(const struct place *site, const place_list *frames,
                                  size_t first) {
    enum { BEFORE = 3 };
    long long nearest = LLONG_MAX;
    size_t found = first;
    for (size_t i = first; i < frames->count; i++) {
        const struct place *frame = frames->items[i];
        long long past = frame->line - site->line;
        if (past < -BEFORE || llabs(past) >= nearest ||
            strcmp(base_name(frame->file), base_name(site->file)) != 0)
            continue;
        nearest = llabs(past);
        found = i;
    }
    return found;
}

static size_t best_frame(const place_list *frames) {
    enum worth best = OF_A_LIBRARY;
    size_t found = 0;
    for (size_t i = 0; i < frames->count; i++)
        if (worth_of(frames->items[i]) > best) best = worth_of(frames->items[found = i]);
    /* Failing that, an installed library's header says more than the standard one below it. */
    for (size_t i = frames->count; best == OF_A_LIBRARY && i--;)
        if (!is_standard(frames->items[i])) found = i;
    return found;
}

struct place *frames_find_script(const place_list *frames, size_t first) {
    for (size_t i = first; i < frames->count; i++) {
        struct place *frame = frames->items[i];
        if (frame->is_python && !frames_is_library(frame) && !frames_is_test_framework(frame))
            return frame;
    }
    return NULL;
}

struct place *frames_locate(struct arena *arena, struct place *site, const place_list *frames) {
    if (!frames->count) return site;
    size_t first = best_frame(frames);
    if (site->is_annotation) first = frame_of_annotation(site, frames, first);
    struct place before = *site;
    *site = *frames->items[first];
    site->thread = before.thread;
    if (before.is_annotation) {
        site->is_annotation = true;
        site->expression = before.expression;
        site->file = before.file;
        site->line = before.line;
    }
    bool was_interrupted = site->is_interrupted = false;
    const struct place *script = frames_find_script(frames, first + 1);
    for (size_t i = first + 1; i < frames->count && site->callers.count < MOST_CALLERS; i++) {
        struct place *caller = frames->items[i];
        was_interrupted |= caller->is_interrupted;
        if (caller == script) script = NULL;
        if (frames_is_library(caller) || (script && frames_only_passes_call_on(caller)) ||
            (script && site->callers.count == MOST_CALLERS - 1))
            continue;
        if (was_interrupted) caller = arena_copy(arena, caller, sizeof *caller);
        LIST_ADD(arena, site->callers, caller)->is_interrupted = was_interrupted;
        was_interrupted = false;
    }
    return site;
}

struct place *frames_of_function(struct arena *arena, const char *function) {
    struct place *place = place_new(arena);
    place->function = function;
    return place;
}

/* In a static program, libc's frames look like the program's. */
static bool starts_every_thread(const struct place *frame) {
    const char *name = frame->function + strspn(frame->function, "_");
    return !strcmp(name, "clone") || !strcmp(name, "clone3") || !strcmp(name, "start_thread");
}

void frames_name_thread(struct arena *arena, struct report_thread *thread) {
    const place_list *frames = &thread->backtrace;
    enum worth best = !thread->start           ? OF_A_LIBRARY
                      : *thread->start->module ? worth_of(thread->start)
                                               : HAS_ITS_SOURCE;
    bool is_whole =
        frames->count < FRAMES_MOST || frames_is_glibc(frames->items[frames->count - 1]->module);
    for (size_t i = is_whole ? frames->count : 0; i--;) {
        const struct place *frame = frames->items[i];
        if (worth_of(frame) <= best || !*frame->function || starts_every_thread(frame)) continue;
        best = worth_of(frame);
        thread->start = frames_of_function(arena, frame->function);
    }
}
