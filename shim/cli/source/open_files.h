/* The machine's processes, and which of them have a file, a pipe or a socket open. */
#pragma once

#include "core/base/array.h"
#include "shim/cli/source/sockets.h"

struct open_file {
    struct user *user;
    int descriptor;
    const char *name; /* as from open_files_name */
    unsigned access;  /* as from open_files_access; 0 until someone needs it */
};
typedef LIST(struct open_file) open_file_list;

/* A process, as one that may have files open. */
struct user {
    pid_t pid, parent, group;
    uint32_t tid; /* a thread that has not ended */
    const char *name;
    bool has_ended;
    LIST(struct user) children;

    /* Set once the descriptors have been read. */
    bool is_unreadable;
    open_file_list files;
    bool knows_of_devices, has_device; /* kept for resolve/eventfd.c */
};
typedef LIST(struct user) user_list;

/* It reads each thing once, when it is first needed. */
struct open_files {
    /* Set by the caller; the rest starts as zeroes. */
    struct arena *arena;
    const struct array *only; /* of pid_t: no other process is read; or null for the machine's */

    user_list users; /* the caller's own descriptors are left out: see base/inherited.h */
    struct map by_pid, by_name;
    bool is_listed, is_read;
    bool may_lack_users; /* processes kept starting and ending while it read the descriptors */
    struct sockets sockets;
};

/* Null if there is no such process. Its descriptors may not have been read. */
struct user *open_files_user(struct open_files *files, pid_t pid);

/* All the processes, with their descriptors. */
user_list open_files_read(struct open_files *files);

/* The descriptors that are open on the thing with this name, in the order of their processes. */
open_file_list open_files_find(struct open_files *files, const char *name);

/* The name of a process's descriptor, as it was read; or "". */
const char *open_files_name_in(struct open_files *files, pid_t pid, int descriptor);

/* It will read again if it is asked again. */
void open_files_forget(struct open_files *files);

/* What a descriptor is open on, as a name that is the same for all who share it; or "". Only
 * eventfds have names of their own among the kernel's "anon_inode:" files. */
const char *open_files_name(struct arena *arena, uint32_t tid, int descriptor);

/* How a descriptor was opened, as S_IRUSR and S_IWUSR. */
unsigned open_files_access(uint32_t tid, int descriptor);

/* Whether `other` may be the very file that the thread has open. It may give false positives. */
bool open_files_may_be_same(uint32_t tid, int descriptor, const struct open_file *other);

/* How many descriptors a process has. */
size_t open_files_count(pid_t pid);
