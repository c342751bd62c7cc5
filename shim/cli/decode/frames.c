#include "shim/cli/decode/frames.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_CALLERS = 3 };

static bool starts_with_any(const char *text, const char *const *prefixes) {
    for (; *prefixes; prefixes++)
        if (!strncmp(text, *prefixes, strlen(*prefixes))) return true;
    return false;
}

bool frames_is_runtime(const char *module) {
    static const char *const runtimes[] = {
        "libc.so", "libc-2",     "libstdc++", "libc++",     "libgcc_s",   "libvow.so",  "ld-linux",
        "ld-2",    "libpthread", "libdl",     "libtsan.so", "libasan.so", "liblsan.so", NULL};
    return starts_with_any(base_name(module), runtimes);
}

static bool is_vows(const char *function, const char *file) {
    size_t length = strlen(function);
    return (!strncmp(function, "vow_", 4) && function[length - 1] == '_') ||
           !strcmp(base_name(file), "vow.hpp") || strstr(file, "/include/vow/") ||
           strstr(file, "annotate/vow/");
}

/* The language's own, or vow's. */
static bool is_standard(const json_t *frame) {
    static const char *const functions[] = {
        "std::", "__gthread", "__glibcxx", "__gnu_cxx::", "vow::", "__libc_start", NULL};
    const char *file = get_text(frame, "file"), *function = get_text(frame, "function");
    return is_vows(function, file) || !strcmp(function, "_start") ||
           strstr(file, "/include/c++/") || starts_with_any(function, functions) ||
           frames_is_runtime(get_text(frame, "module"));
}

bool frames_is_library(const json_t *frame) {
    static const char *const folders[] = {"/usr/include/", "/usr/lib/",       "/usr/bin/../",
                                          "/rustc/",       "/usr/src/rustc-", "library/std/",
                                          "library/core/", "library/alloc/",  NULL};
    return is_standard(frame) || starts_with_any(get_text(frame, "file"), folders);
}

/* 2 is a frame with the program's source, and 1 another that may be the program's. */
static int worth_of(const json_t *frame) {
    static const char *const system_folders[] = {"/usr/lib/", "/lib/", "/usr/lib64/", "/lib64/",
                                                 NULL};
    if (frames_is_library(frame)) return 0;
    return *get_text(frame, "file") && !starts_with_any(get_text(frame, "module"), system_folders)
               ? 2
               : 1;
}

/* An annotation may stand in a caller of the function that waits. Its frame is then the one that is
 * the fewest lines past it; a call over several lines may seem to come just before. */
static size_t frame_of_annotation(const json_t *site, const json_t *frames, size_t first) {
    enum { BEFORE = 3 };
    long long nearest = LLONG_MAX;
    size_t found = first;
    for (size_t i = first; i < json_array_size(frames); i++) {
        const json_t *frame = json_array_get(frames, i);
        long long past = get_number(frame, "line") - get_number(site, "line");
        if (past < -BEFORE || llabs(past) >= nearest ||
            strcmp(base_name(get_text(frame, "file")), base_name(get_text(site, "file"))) != 0)
            continue;
        nearest = llabs(past);
        found = i;
    }
    return found;
}

json_t *frames_locate(json_t *site, const json_t *frames) {
    int best = 0;
    size_t first = 0;
    for (size_t i = 0; i < json_array_size(frames) && best < 2; i++) {
        int worth = worth_of(json_array_get(frames, i));
        if (worth > best) first = i;
        if (worth > best) best = worth;
    }
    /* Failing that, an installed library's header says more than the standard one below it. */
    for (size_t i = json_array_size(frames); !best && i--;)
        if (!is_standard(json_array_get(frames, i))) first = i;
    json_t *annotation = json_object_get(site, "expression") ? json_copy(site) : NULL;
    if (annotation) first = frame_of_annotation(annotation, frames, first);
    json_object_del(site, "file");
    json_object_del(site, "line");
    json_object_del(site, "function");
    json_object_del(site, "callers");
    json_object_update(site, json_array_get(frames, first));
    if (annotation) {
        json_object_set(site, "file", json_object_get(annotation, "file"));
        json_object_set(site, "line", json_object_get(annotation, "line"));
        json_decref(annotation);
    }
    for (size_t i = first + 1, taken = 0; i < json_array_size(frames) && taken < MOST_CALLERS;
         i++) {
        if (frames_is_library(json_array_get(frames, i))) continue;
        append(site, "callers", json_incref(json_array_get(frames, i)));
        taken++;
    }
    return site;
}

void frames_name_thread(json_t *thread, const json_t *frames) {
    const json_t *start = json_object_get(thread, "start");
    int best = !start ? 0 : *get_text(start, "module") ? worth_of(start) : 2;
    for (size_t i = json_array_size(frames) < FRAMES_MOST ? json_array_size(frames) : 0; i--;) {
        const json_t *frame = json_array_get(frames, i);
        const char *name = get_text(frame, "function");
        /* In a static program, libc's frames look like the program's. */
        if (worth_of(frame) <= best || !*name || strstr(name, "clone") ||
            !strcmp(name, "start_thread"))
            continue;
        best = worth_of(frame);
        put(thread, "start", json_pack("{ss}", "function", name));
    }
}
