/* Which of the machine's processes have a file, a pipe or a socket open. */
#pragma once

#include "shim/cli/base/list.h"
#include "shim/cli/base/map.h"
#include "shim/cli/source/tree.h"

/* It reads all the descriptors that it may, once, when they are first needed. */
struct open_files {
    struct arena *arena; /* set by the caller; the rest starts as zeroes */
    struct tree tree;
    struct map by_name;
    bool is_read;
};

struct open_file {
    pid_t pid;
    int descriptor;
    bool may_read, may_write;
};
typedef LIST(struct open_file) open_file_list;

/* What a descriptor is open on, as a name that is the same for all who share it; or "". */
const char *open_files_name(struct arena *arena, uint32_t tid, int descriptor);

/* The descriptors that are open on the thing with this name, in the order of their processes. */
open_file_list open_files_find(struct open_files *files, const char *name);

/* All the machine's processes. */
const struct tree *open_files_processes(struct open_files *files);

/* Frees what it has read. It will read again if it is asked again. */
void open_files_forget(struct open_files *files);
