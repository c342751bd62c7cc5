/* Checking carries on across exec even if the program drops vow's variables from the environment,
 * and vow takes itself out of it if the new program could not read the library.
 * These run in the child of a vfork, so they use the stack and nothing else. */
#include "shim/platform/real.h"
#include "shim/report/config.h"
#include "shim/shared/text.h"
#include "shim/watch/watch.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>

#define PRELOAD "LD_PRELOAD="
#define LIBRARY "libvow"

EXPORT int execveat(int folder, const char *path, char *const arguments[],
                    char *const environment[], int flags);

struct launch {
    enum real_id how;
    const char *path;
    int descriptor, flags;
    char *const *arguments;
    pid_t *pid;
    const posix_spawn_file_actions_t *actions;
    const posix_spawnattr_t *attributes;
};

static int go(const struct launch *launch, char *const *environment) {
    if (launch->how == REAL_fexecve)
        return REAL(fexecve)(launch->descriptor, launch->arguments, environment);
    if (launch->how == REAL_execveat && REAL(execveat))
        return REAL(execveat)(launch->descriptor, launch->path, launch->arguments, environment,
                              launch->flags);
    if (launch->how == REAL_execveat) /* before glibc 2.34 */
        return (int)syscall(SYS_execveat, launch->descriptor, launch->path, launch->arguments,
                            environment, launch->flags);
    real_function *real = real_get(launch->how);
    if (!real) return ENOSYS;
    if (launch->how == REAL_execve || launch->how == REAL_execvpe)
        return ((__typeof__(execve) *)real)(launch->path, launch->arguments, environment);
    return ((__typeof__(posix_spawn) *)real)(launch->pid, launch->path, launch->actions,
                                             launch->attributes, launch->arguments, environment);
}

static char *append(char *at, const char *text) {
    size_t length = strlen(text);
    memcpy(at, text, length + 1);
    return at + length;
}

/* As the loader will find, after a chroot or with dropped privileges. It makes this call too. */
static bool library_is_readable(void) {
#ifdef SYS_access
    bool readable = !SYS_CALL(SYS_access, config.preload_name, R_OK);
#else
    bool readable = !SYS_CALL(SYS_faccessat, AT_FDCWD, config.preload_name, R_OK);
#endif
    if (!readable) config_note_dropped(1U << CHECK_CHILD);
    return readable;
}

/* Writes the LD_PRELOAD entry with all of `preload` but vow. Returns its end. */
static char *write_others(char *entry, const char *preload) {
    char *first = append(entry, PRELOAD), *end = first;
    while (*preload) {
        char *name = append(end, end == first ? "" : ":"), *at = name;
        while (*preload && *preload != ':' && *preload != ' ') *at++ = *preload++;
        *at = '\0';
        preload += *preload != '\0';
        if (at != name && !text_past(name, LIBRARY)) end = at;
    }
    *end = '\0';
    return end;
}

static int start(const struct launch *launch, char *const *given) {
    watch_note_relative();
    if (!config.preload_name) return go(launch, given);
    const char *preload = "";
    bool has_options = !config.options_entry || config.options.keep_environment;
    size_t count = 0;
    for (; given && given[count]; count++) {
        if (text_after(given[count], PRELOAD)) preload = text_after(given[count], PRELOAD);
        if (text_after(given[count], "VOW_OPTIONS=")) has_options = true;
    }
    bool has_preload = text_past(preload, LIBRARY);
    bool wanted = (has_preload || !config.options.keep_environment) && library_is_readable();
    if (has_preload == wanted && has_options) return go(launch, given);

    char *environment[count + 3], **next = environment;
    char entry[sizeof PRELOAD + strlen(preload) + 1 + strlen(config.preload_name)];
    for (size_t i = 0; i < count; i++)
        if (has_preload == wanted || !text_after(given[i], PRELOAD)) *next++ = given[i];
    char *end = write_others(entry, preload);
    if (wanted) append(append(end, end[-1] == '=' ? "" : ":"), config.preload_name);
    if (has_preload != wanted && *text_after(entry, PRELOAD)) *next++ = entry;
    if (!has_options) *next++ = (char *)config.options_entry;
    *next = NULL;
    return go(launch, environment);
}

static int start_array(enum real_id how, const char *path, char *const *arguments,
                       char *const *environment) {
    return start(&(struct launch){.how = how, .path = path, .arguments = arguments}, environment);
}

static int start_list(enum real_id how, const char *path, const char *first, va_list rest,
                      bool has_environment) {
    size_t count = 1;
    va_list counted;
    va_copy(counted, rest);
    for (const char *argument = first; argument; argument = va_arg(counted, char *)) count++;
    va_end(counted);
    char *arguments[count];
    arguments[0] = (char *)first;
    for (size_t i = 1; i < count; i++) arguments[i] = va_arg(rest, char *);
    return start_array(how, path, arguments, has_environment ? va_arg(rest, char **) : environ);
}

EXPORT int execve(const char *path, char *const arguments[], char *const environment[]) {
    return start_array(REAL_execve, path, arguments, environment);
}

EXPORT int execv(const char *path, char *const arguments[]) {
    return start_array(REAL_execve, path, arguments, environ);
}

EXPORT int execvpe(const char *file, char *const arguments[], char *const environment[]) {
    return start_array(REAL_execvpe, file, arguments, environment);
}

EXPORT int execvp(const char *file, char *const arguments[]) {
    return start_array(REAL_execvpe, file, arguments, environ);
}

EXPORT int fexecve(int descriptor, char *const arguments[], char *const environment[]) {
    return start(
        &(struct launch){.how = REAL_fexecve, .descriptor = descriptor, .arguments = arguments},
        environment);
}

/* A function cannot pass its variable arguments on by itself. */
#define EXEC_LIST(name, how, has_environment)                                                      \
    EXPORT int name(const char *path, const char *first, ...) {                                    \
        va_list rest;                                                                              \
        va_start(rest, first);                                                                     \
        int result = start_list(how, path, first, rest, has_environment);                          \
        va_end(rest);                                                                              \
        return result;                                                                             \
    }

EXEC_LIST(execl, REAL_execve, false)
EXEC_LIST(execlp, REAL_execvpe, false)
EXEC_LIST(execle, REAL_execve, true)

EXPORT int execveat(int folder, const char *path, char *const arguments[],
                    char *const environment[], int flags) {
    return start(&(struct launch){.how = REAL_execveat,
                                  .path = path,
                                  .descriptor = folder,
                                  .flags = flags,
                                  .arguments = arguments},
                 environment);
}

/* The last two, from glibc 2.39, store a descriptor where the others store a process id. */
#define SPAWN(name)                                                                                \
    EXPORT int name(pid_t *pid, const char *path, const posix_spawn_file_actions_t *actions,       \
                    const posix_spawnattr_t *attributes, char *const arguments[],                  \
                    char *const environment[]) {                                                   \
        return start(                                                                              \
            &(struct launch){REAL_##name, path, -1, 0, arguments, pid, actions, attributes},       \
            environment);                                                                          \
    }

SPAWN(posix_spawn)
SPAWN(posix_spawnp)
SPAWN(pidfd_spawn)
SPAWN(pidfd_spawnp)

/* Only callers that ask for this version get them. One that tests whether an older glibc has them
 * must not find vow's. */
__asm__(
    ".symver pidfd_spawn, pidfd_spawn@GLIBC_2.39\n .symver pidfd_spawnp, pidfd_spawnp@GLIBC_2.39");

/* libc passes `environ` to the shell by itself, so an unreadable library has to go from there.
 * vow's variables are not put back there, so a shell from a cleared environment runs without it. */
static void prepare_shell(void) {
    watch_note_relative();
    for (char **entry = environ; config.preload_name && entry && *entry; entry++) {
        const char *preload = text_after(*entry, PRELOAD);
        if (!preload || !text_past(preload, LIBRARY) || library_is_readable()) continue;
        char *lasting = sys_alloc(strlen(*entry) + 1);
        if (!lasting) return;
        write_others(lasting, preload);
        *entry = lasting;
    }
}

EXPORT int system(const char *command) {
    prepare_shell();
    return REAL(system)(command);
}

EXPORT FILE *popen(const char *command, const char *mode) {
    prepare_shell();
    return REAL(popen)(command, mode);
}
