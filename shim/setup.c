#include "setup.h"

#include "buffer.h"
#include "core/sys.h"
#include "glibc.h"
#include "omission.h"
#include "report.h"
#include "stream.h"
#include "text.h"
#include "verdict.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

struct setup setup;

void setup_hooks(void) {
    static const struct core_hooks hooks = {report_finding, glibc_lock_is_held,
                                            verdict_check_worker, verdict_orphaned};
    core.hooks = &hooks;
}

static void refuse(const char *what, const char *detail) {
    stream_write(STDERR_FILENO, (const char *[]){"vow: VOW_OPTIONS: ", what, detail, "\n", NULL});
    SYS_CALL(SYS_exit_group, LINK_STATUS_ERROR);
}

/* The program may change directory before there is a finding. */
static void make_absolute(char path[PATH_MAX]) {
    if (!*path || *path == '/') return;
    struct buffer whole = {0};
    char *folder = buffer_extend(&whole, PATH_MAX);
    long length = folder ? SYS_CALL(SYS_getcwd, folder, PATH_MAX) : 0;
    if (length > 0 && (size_t)length + strlen(path) < PATH_MAX) {
        memmove(path + length, path, strlen(path) + 1);
        memcpy(path, folder, (size_t)length);
        path[length - 1] = '/';
    }
    buffer_free(&whole);
}

static void read_options(void) {
    const char *text = getenv("VOW_OPTIONS");
    char error[OPTIONS_ERROR_SIZE];
    if (!options_parse(&setup.options, text, error)) refuse(error, "");
    make_absolute(setup.options.json);
    make_absolute(setup.options.suppressions);
    if (*setup.options.suppressions && !*setup.options.run &&
        SYS_CALL(SYS_faccessat, AT_FDCWD, setup.options.suppressions, R_OK) < 0)
        refuse("cannot read the suppressions in ", setup.options.suppressions);
    if (!text) return;
    /* A copy, as programs write their title over the environment. */
    static struct buffer entry;
    buffer_add_text(&entry, "VOW_OPTIONS=");
    buffer_add(&entry, text, strlen(text) + 1);
    if (!entry.failed) setup.options_entry = entry.bytes;
}

static void find_library(void) {
    Dl_info info;
    if (!dladdr(&setup, &info) || strlen(info.dli_fname) >= PATH_MAX) return;
    memcpy(setup.library, info.dli_fname, strlen(info.dli_fname));
    make_absolute(setup.library);
    const char *preload = getenv("LD_PRELOAD");
    if (preload && text_past(preload, "libvow")) setup.preload_name = setup.library;
}

static void count_process(bool has_thread) {
    if (setup.counters) ADD(setup.counters->processes, 1, relaxed);
    if (setup_wants_stats() && has_thread) ADD(setup.counters->threads, 1, relaxed);
}

static void map_counters(void) {
    long file = *setup.options.run
                    ? SYS_CALL(SYS_openat, AT_FDCWD, setup.options.run, O_RDWR | O_CLOEXEC)
                    : -1;
    if (file < 0) return;
    size_t size = sizeof *setup.counters;
    long pages = SYS_CALL(SYS_lseek, file, 0, SEEK_END) < (long)size
                     ? -1
                     : SYS_CALL(SYS_mmap, NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file);
    if (pages > 0) setup.counters = (struct link_counters *)pages;
    SYS_CALL(SYS_close, file);
}

static void after_fork(void) {
    if (setup.pid) setup.pid = (int)SYS_CALL(SYS_getpid);
    report_after_fork();
    self_after_fork();
    count_process(true);
}

/* The first call comes from the constructor at the latest, and before any second thread. */
static void handle_forks(void) {
    static bool handled;
    if (handled) return;
    handled = true;
    REAL(__register_atfork)(NULL, NULL, after_fork, NULL);
}

/* vow's handler must be the first to run in a child: the others may start threads or wait. */
EXPORT int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                             void *module) {
    handle_forks();
    return REAL(__register_atfork)(prepare, parent, child, module);
}

/* Returns whether there was a finding that should end the process. */
static bool check_exit(int status) {
    struct task *task = self_task;
    if (SYS_CALL(SYS_getpid) != setup.pid) return false;
    report_begin_exit();
    if (!task || status & 0xff) return false;
    watch_block_end(task);
    task->identity.fate = FATE_ENDED_PROCESS;
    omission_check(task, 0, CAUSE_PROCESS_ENDED, NULL);
    return report_exit_failed();
}

/* Registered before the program's handlers and the destructors, so it runs after them. glibc lets a
 * handler call exit, which still flushes the streams. */
static void at_exit(int status, void *unused) {
    (void)unused;
    if (check_exit(status)) exit(LINK_STATUS_FINDING);
}

EXPORT void _exit(int status) {
    REAL(_exit)(check_exit(status) ? LINK_STATUS_FINDING : status);
    __builtin_unreachable();
}

EXPORT void _Exit(int status) { _exit(status); }

static NOINLINE void start(void) {
    int saved = errno;
    setup.pid = (int)SYS_CALL(SYS_getpid);
    bool has_thread = self();
    stream_remember();
    read_options();
    find_library();
    map_counters();
    count_process(has_thread);
    real_resolve_all();
    handle_forks();
    on_exit(at_exit, NULL);
    errno = saved;
}

__attribute__((constructor)) void setup_finish(void) {
    if (!setup.pid && environ) start();
}

/* A dynamic ASan runtime refuses to start behind a preloaded library unless told so here. */
EXPORT const char *__asan_default_options(void) { return "verify_asan_link_order=0"; }
