#include "tree.h"

#include "io.h"
#include "shim/proc.h"

#include <dirent.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

struct process {
    pid_t pid, parent;
};

static struct tree strangers;

static bool holds(struct tree tree, pid_t pid) {
    for (size_t i = 0; i < tree.count; i++)
        if (tree.pids[i] == pid) return true;
    return false;
}

/* The line reads "PID (NAME) STATE PARENT ...", and NAME may hold anything. */
static pid_t parent_of(pid_t pid) {
    char line[256];
    const char *name_end =
        proc_read((uint32_t)pid, "stat", line, sizeof line) ? strrchr(line, ')') : NULL;
    return name_end ? (pid_t)strtol(name_end + strlen(") S "), NULL, 10) : 0;
}

static struct buffer all_processes(void) {
    struct buffer all = {0};
    DIR *folder = opendir("/proc");
    if (!folder) return all;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        if (pid > 0 && !holds(strangers, pid))
            buffer_add(&all, &(struct process){pid, parent_of(pid)}, sizeof(struct process));
    }
    closedir(folder);
    return all;
}

struct tree tree_list(void) {
    struct buffer all = all_processes();
    struct process *processes = (struct process *)all.bytes;
    size_t count = all.size / sizeof *processes, visited = 0;
    struct tree tree = {io_need(calloc(count + 1, sizeof(pid_t))), 0};
    for (pid_t parent = getpid(); parent; parent = tree.pids[visited++])
        for (size_t i = 0; i < count; i++) {
            if (processes[i].parent != parent) continue;
            processes[i].parent = 0;
            tree.pids[tree.count++] = processes[i].pid;
        }
    buffer_free(&all);
    return tree;
}

void tree_begin(void) {
    strangers = tree_list();
    prctl(PR_SET_CHILD_SUBREAPER, 1);
}

/* A process may fork between the listing and its death, so this goes on until none is left. */
void tree_end(void) {
    enum { ROUNDS = 500, PAUSE_MICROSECONDS = 10000 };
    for (int round = 1; round <= ROUNDS; round++) {
        struct tree tree = tree_list();
        for (size_t i = 0; i < tree.count; i++) {
            kill(tree.pids[i], SIGKILL);
            if (round == ROUNDS) io_say("cannot end process %d", tree.pids[i]);
        }
        free(tree.pids);
        if (!tree.count) return;
        usleep(PAUSE_MICROSECONDS);
        while (waitpid(-1, NULL, WNOHANG | __WALL) > 0) continue;
    }
}
