#include "shim/report/config.h"

#include "core/base/atomics.h"
#include "core/base/sys.h"
#include "shim/report/stderr.h"
#include "shim/shared/buffer.h"
#include "shim/shared/text.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

struct config config;

static void refuse(const char *what, const char *detail) {
    stderr_write(STDERR_FILENO, (const char *[]){"vow: VOW_OPTIONS: ", what, detail, "\n", NULL});
    SYS_CALL(SYS_exit_group, PROTOCOL_STATUS_ERROR);
}

/* The program may change directory before there is a finding. */
static void make_absolute(char path[PATH_MAX]) {
    if (!*path || *path == '/') return;
    struct array whole = {0};
    char *folder = buffer_extend(&whole, PATH_MAX);
    long length = folder ? SYS_CALL(SYS_getcwd, folder, PATH_MAX) : 0;
    if (length > 0 && (size_t)length + strlen(path) < PATH_MAX) {
        memmove(path + length, path, strlen(path) + 1);
        memcpy(path, folder, (size_t)length);
        path[length - 1] = '/';
    }
    array_free(&whole);
}

static void read_options(void) {
    const char *text = getenv("VOW_OPTIONS");
    char error[OPTIONS_ERROR_SIZE];
    if (!options_parse(&config.options, text, error)) refuse(error, "");
    make_absolute(config.options.json);
    make_absolute(config.options.suppressions);
    if (*config.options.suppressions && !*config.options.run &&
        SYS_CALL(SYS_faccessat, AT_FDCWD, config.options.suppressions, R_OK) < 0)
        refuse("cannot read the suppressions in ", config.options.suppressions);
    if (!text) return;
    /* A copy, as programs write their title over the environment. */
    static struct array entry;
    buffer_add_text(&entry, "VOW_OPTIONS=");
    buffer_add(&entry, text, strlen(text) + 1);
    if (!entry.failed) config.options_entry = entry.bytes;
}

static void find_library(void) {
    Dl_info info;
    if (!dladdr(&config, &info) || strlen(info.dli_fname) >= PATH_MAX) return;
    memcpy(config.library, info.dli_fname, strlen(info.dli_fname));
    make_absolute(config.library);
    const char *preload = getenv("LD_PRELOAD");
    if (preload && text_past(preload, "libvow")) config.preload_name = config.library;
}

void config_count_process(bool has_thread) {
    if (config.counters) ADD(config.counters->processes, 1, relaxed);
    if (config_wants_stats() && has_thread) ADD(config.counters->threads, 1, relaxed);
}

static void map_counters(void) {
    long file = *config.options.run
                    ? SYS_CALL(SYS_openat, AT_FDCWD, config.options.run, O_RDWR | O_CLOEXEC)
                    : -1;
    if (file < 0) return;
    size_t size = sizeof *config.counters;
    long pages = SYS_CALL(SYS_lseek, file, 0, SEEK_END) < (long)size
                     ? -1
                     : SYS_CALL(SYS_mmap, NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file);
    if (pages > 0) config.counters = (struct protocol_counters *)pages;
    SYS_CALL(SYS_close, file);
}

void config_load(void) {
    static bool loaded;
    if (loaded || !environ) return;
    loaded = true;
    stderr_remember();
    read_options();
    find_library();
    map_counters();
}
