#include "environment.h"

#include "io.h"
#include "rendezvous.h"

#include <stdlib.h>
#include <string.h>

static char *find_library(void) {
    static const char *const places[] = {VOW_BIN_TO_LIB, ".." /* in the build tree */};
    char *folder = realpath("/proc/self/exe", NULL), *library = NULL;
    if (!folder) io_die("cannot find the vow command through /proc/self/exe: %m");
    *strrchr(folder, '/') = '\0';
    for (size_t i = 0; !library && i < sizeof places / sizeof *places; i++) {
        char *path = io_format("%s/%s/libvow.so", folder, places[i]);
        library = realpath(path, NULL);
        free(path);
    }
    if (!library) io_die("cannot find %s/%s/libvow.so", folder, places[0]);
    free(folder);
    return library;
}

static void append(const char *name, const char *item) {
    const char *before = getenv(name);
    char *value = before && *before ? io_format("%s:%s", before, item) : io_format("%s", item);
    if (setenv(name, value, 1) < 0) io_die("cannot set %s: %m", name);
    free(value);
}

/* Under another `vow run`, two copies of the shim would each see half of the calls. */
static void drop_other_shims(void) {
    const char *given = getenv("LD_PRELOAD");
    if (!given || !strstr(given, "libvow.so")) return;
    char *list = io_format("%s", given), *rest;
    unsetenv("LD_PRELOAD");
    for (char *item = strtok_r(list, ": ", &rest); item; item = strtok_r(NULL, ": ", &rest))
        if (strcmp(basename(item), "libvow.so") != 0) append("LD_PRELOAD", item);
    free(list);
}

static void add_option(const char *key, const char *value) {
    char *pair = io_format("%s=%s", key, value);
    append("VOW_OPTIONS", pair);
    free(pair);
}

void environment_prepare(const struct arguments *arguments, const char *run) {
    char *library = find_library();
    drop_other_shims();
    /* The loader splits at colons and spaces, and expands names after a dollar sign. */
    append("LD_PRELOAD", strpbrk(library, ": $") ? rendezvous_alias(library) : library);
    free(library);

    unsetenv("VOW_OPTIONS");
    add_option("run", run);
    if (arguments->shim.on_finding != OPTIONS_EXIT)
        add_option("on_finding",
                   arguments->shim.on_finding == OPTIONS_ABORT ? "abort" : "continue");
    if (arguments->shim.keep_environment) add_option("follow_exec", "0");
    /* For a process that outlives the run, or cannot reach it. A pipe cannot be read twice. */
    char *suppressions = arguments->suppressions ? realpath(arguments->suppressions, NULL) : NULL;
    if (suppressions && !strchr(suppressions, ':')) add_option("suppressions", suppressions);
    free(suppressions);
}
