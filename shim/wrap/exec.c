/* Checking carries on across exec even if the program drops vow's variables from the environment.
 * These run in the child of a vfork, so they use the stack and nothing else. */
#include "shim/platform/real.h"
#include "shim/report/config.h"
#include "shim/shared/text.h"

#include <stdarg.h>
#include <string.h>

#define PRELOAD "LD_PRELOAD="

struct launch {
    enum real_id how;
    const char *path;
    int descriptor;
    char *const *arguments;
    pid_t *pid;
    const posix_spawn_file_actions_t *actions;
    const posix_spawnattr_t *attributes;
};

static int go(const struct launch *launch, char *const *environment) {
    if (launch->how == REAL_fexecve)
        return REAL(fexecve)(launch->descriptor, launch->arguments, environment);
    real_function *real = real_get(launch->how);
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

static int start(const struct launch *launch, char *const *given) {
    if (!config.preload_name || config.options.keep_environment) return go(launch, given);
    const char *preload = "";
    bool has_options = !config.options_entry;
    size_t count = 0;
    for (; given && given[count]; count++) {
        if (text_after(given[count], PRELOAD)) preload = text_after(given[count], PRELOAD);
        if (text_after(given[count], "VOW_OPTIONS=")) has_options = true;
    }
    bool has_preload = text_past(preload, "libvow");
    if (has_preload && has_options) return go(launch, given);

    char *environment[count + 3], **next = environment;
    char entry[sizeof PRELOAD + strlen(preload) + 1 + strlen(config.preload_name)];
    for (size_t i = 0; i < count; i++)
        if (has_preload || !text_after(given[i], PRELOAD)) *next++ = given[i];
    char *end = append(append(entry, PRELOAD), preload);
    append(append(end, *preload ? ":" : ""), config.preload_name);
    if (!has_preload) *next++ = entry;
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

EXPORT int posix_spawn(pid_t *pid, const char *path, const posix_spawn_file_actions_t *actions,
                       const posix_spawnattr_t *attributes, char *const arguments[],
                       char *const environment[]) {
    return start(&(struct launch){REAL_posix_spawn, path, -1, arguments, pid, actions, attributes},
                 environment);
}

EXPORT int posix_spawnp(pid_t *pid, const char *file, const posix_spawn_file_actions_t *actions,
                        const posix_spawnattr_t *attributes, char *const arguments[],
                        char *const environment[]) {
    return start(&(struct launch){REAL_posix_spawnp, file, -1, arguments, pid, actions, attributes},
                 environment);
}
