#include "shim/cli/source/process_status.h"

#include "shim/shared/proc.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* The name is in parentheses, and may contain anything. */
struct process_status process_status_read(pid_t pid) {
    enum { PARENT = 4, GROUP = 5, FLAGS = 9, THREADS = 20, STARTED = 22 };
    enum { EXITING = 0x4 }; /* a flag; it is set before the files are closed */
    struct process_status status = {0};
    char line[512];
    if (pid <= 0 || !proc_read((uint32_t)pid, "stat", line, sizeof line)) return status;
    char *name = strchr(line, '('), *at = strrchr(line, ')');
    if (!name || !at || strlen(at) < 4) return status;
    snprintf(status.name, sizeof status.name, "%.*s", (int)(at - name - 1), name + 1);
    status.state = at[2];
    at += 3;
    for (int field = PARENT; field <= STARTED; field++) {
        long value = strtol(at, &at, 10);
        if (field == STARTED) status.started = value;
        if (field == PARENT) status.parent = (pid_t)value;
        if (field == GROUP) status.group = (pid_t)value;
        if (field == FLAGS) status.is_forked = value & PROCESS_FORKED_WITHOUT_EXEC;
        if (field == FLAGS) status.is_exiting = value & EXITING;
        if (field == THREADS) status.threads = value;
    }
    return status;
}

enum role { NOT_VOW, RUN, HUNT, KEEPER };

static enum role role_of(pid_t pid, const struct process_status *status) {
    char words[512] = "";
    if (!strcmp(status->name, PROCESS_KEEPER_NAME)) return KEEPER;
    if (strcmp(status->name, "vow") != 0) return NOT_VOW;
    proc_read((uint32_t)pid, "cmdline", words, sizeof words - 1);
    const char *subcommand = words + strlen(words) + 1;
    return !strcmp(subcommand, "run") ? RUN : !strcmp(subcommand, "hunt") ? HUNT : NOT_VOW;
}

bool process_status_is_supervisor(pid_t pid) {
    struct process_status status = process_status_read(pid);
    enum role role = role_of(pid, &status);
    return role == RUN || role == HUNT;
}

static bool has_keeper(pid_t pid) {
    struct array children = {0};
    bool found = false;
    proc_list_children((uint32_t)pid, &children);
    for (uint32_t i = 0; !found && i < children.count; i++)
        found =
            !strcmp(process_status_read(((pid_t *)children.items)[i]).name, PROCESS_KEEPER_NAME);
    array_free(&children);
    return found;
}

/* A hunt forks a copy of itself for each run. */
bool process_status_is_in_run_below(pid_t pid, pid_t top) {
    for (struct process_status status = process_status_read(pid);
         (pid = status.parent) > 0 && pid != top;) {
        status = process_status_read(pid);
        enum role role = role_of(pid, &status);
        if (role == KEEPER || (role == RUN && !has_keeper(pid)) ||
            (role == HUNT && status.is_forked))
            return true;
    }
    return false;
}

uid_t process_status_user(pid_t pid) {
    char path[PROC_PATH];
    struct stat status;
    return stat(proc_path(path, (uint32_t)pid, "mem"), &status) ? (uid_t)-1 : status.st_uid;
}
