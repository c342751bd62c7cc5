#include "shim/report/config.h"

#include "core/base/atomics.h"
#include "core/base/sys.h"
#include "shim/platform/modules.h"
#include "shim/report/stderr.h"
#include "shim/shared/buffer.h"
#include "shim/shared/text.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

struct config config SPARSE;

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

static void settle_files(void) {
    make_absolute(config.options.json);
    make_absolute(config.options.suppressions);
    if (*config.options.suppressions && !*config.options.run &&
        SYS_CALL(SYS_faccessat, AT_FDCWD, config.options.suppressions, R_OK) < 0)
        refuse("cannot read the suppressions in ", config.options.suppressions);
}

static void read_options(void) {
    const char *text = getenv("VOW_OPTIONS");
    char error[OPTIONS_ERROR_SIZE];
    if (!options_parse(&config.options, text, error)) refuse(error, "");
    if (config.options.names_files) settle_files();
    if (!text) return;
    /* A copy, as programs write their title over the environment. */
    static char usual[256];
    struct array entry = ARRAY_OVER(usual);
    buffer_add_text(&entry, "VOW_OPTIONS=");
    buffer_add(&entry, text, strlen(text) + 1);
    if (!entry.failed) config.options_entry = entry.bytes;
}

static void find_library(void) {
    static char whole[PATH_MAX] SPARSE;
    config.library = modules_own() ? modules_own()->l_name : "";
    if (*config.library != '/' && strlen(config.library) < PATH_MAX) {
        config.library = memcpy(whole, config.library, strlen(config.library));
        make_absolute(whole);
    }
    const char *preload = getenv("LD_PRELOAD");
    if (preload && text_past(preload, "libvow")) config.preload_name = config.library;
}

void config_count_process(bool has_thread) {
    if (!config.counters) return;
    ADD(config.counters->processes, 1, relaxed);
    ADD(config.counters->threads, has_thread, relaxed);
}

EARLY void config_note_dropped(unsigned checks) {
    if (config.counters) atomic_fetch_or(&config.counters->dropped, checks);
}

static long open_flags(void) {
    return *config.options.run
               ? SYS_CALL(SYS_openat, AT_FDCWD, config.options.run, O_RDWR | O_CLOEXEC)
               : -1;
}

/* Written, not mapped: a store into a file that someone has truncated would be fatal. */
void config_raise_flag(enum protocol_flag flag) {
    long file = open_flags();
    if (file < 0) return;
    if (flag) SYS_CALL(SYS_lseek, file, flag, SEEK_SET);
    SYS_CALL(SYS_write, file, "\1", 1);
    SYS_CALL(SYS_close, file);
}

bool config_run_path(const char *suffix, char *path, size_t size) {
    size_t length = strlen(config.options.run);
    if (!length || length + strlen(suffix) >= size) return false;
    memcpy(path, config.options.run, length);
    memcpy(path + length, suffix, strlen(suffix) + 1);
    return true;
}

/* Null on failure. */
static void *map_shared(const char *suffix, size_t size) {
    char path[OPTIONS_LONGEST_RUN];
    long file = config_run_path(suffix, path, sizeof path)
                    ? SYS_CALL(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC)
                    : -1;
    if (file < 0) return NULL;
    long pages = SYS_CALL(SYS_mmap, NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file);
    SYS_CALL(SYS_close, file);
    return pages > 0 ? (void *)pages : NULL;
}

/* Most processes of a run find nothing to write or map. */
static void join_run(void) {
    char flags[PROTOCOL_FLAGS] = {[PROTOCOL_COUNTS] = 1};
    long file = open_flags();
    if (file < 0) return;
    SYS_CALL(SYS_read, file, flags, sizeof flags);
    SYS_CALL(SYS_close, file);
    if (flags[PROTOCOL_COUNTS])
        config.counters = map_shared(PROTOCOL_STATS_SUFFIX, sizeof *config.counters);
    if (flags[PROTOCOL_RECORDS])
        config.recording = map_shared(PROTOCOL_RECORDING_SUFFIX, sizeof *config.recording);
    if (!flags[PROTOCOL_LOADED]) config_raise_flag(PROTOCOL_LOADED);
}

void config_load(void) {
    static bool loaded;
    if (loaded || !environ) return;
    loaded = true;
    read_options();
    stderr_remember(!*config.options.run);
    find_library();
    join_run();
}
