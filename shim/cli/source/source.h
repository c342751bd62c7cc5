/* The means to read one process, live or in a core file: its memory, its symbols and the library's
 * records. A source may fill several snapshots in turn. */
#pragma once

#include "shim/cli/model/snapshot.h"
#include "shim/cli/source/read_ahead.h"
#include "shim/cli/symbols/symbols.h"
#include "shim/shared/remote.h"

#ifdef __aarch64__
enum { SOURCE_MACHINE = EM_AARCH64 };
#else
enum { SOURCE_MACHINE = EM_X86_64 };
#endif

/* Why a live process cannot be read. */
enum obstacle {
    OBSTACLE_NONE,
    OBSTACLE_GONE,
    OBSTACLE_32_BIT,
    OBSTACLE_OTHER_USER, /* or it has made itself undumpable */
    OBSTACLE_YAMA,
    OBSTACLE_DENIED
};

/* What may wake a process whose threads all sleep. Each may be a false positive. */
struct interruptions {
    bool has_handler;     /* for a signal that can come at any time */
    bool has_timer;       /* that will run a handler */
    bool has_other_timer; /* any timer, even if its signal has no handler */
    bool may_hide_timer;  /* vow cannot see whether it has one */
    bool handles_alarm;   /* it has a handler for SIGALRM */
    bool has_io_uring;    /* an io_uring */
    bool shares_memory;   /* another process was cloned with its memory */
    const char *maps;     /* for proc_is_shared */
};

/* What python_threads.c remembers. */
struct source_python {
    bool was_sought, has_threads, has_bad_frames;
    struct python *interpreter; /* null if there is none */
    struct map states, threads; /* by the id of the thread */
    struct place *place;        /* with what the places of all its frames have in common */
};

struct source {
    struct arena *arena;
    pid_t pid, parent;
    uid_t user; /* only for a core */
    bool is_live;
    bool is_forked; /* it has run no exec since its fork */
    enum obstacle obstacle;
    const char *program;
    const char *command; /* only for a core, which has its start */
    const char *maps;    /* in the form of /proc/PID/maps */
    struct memory memory;
    struct read_ahead records; /* the same memory, for `remote` */
    struct remote remote;
    bool has_other_build;    /* of libvow.so, whose records cannot be read */
    struct symbols *symbols; /* null until source_symbols */
    struct source_python python;

    /* Read once. Only a thread that runs can change them, and a proof rules that out. */
    struct interruptions interruptions; /* not yet read if its `maps` are null */

    unsigned stops; /* of sleeping threads, for their backtraces; each has made the process run */

    bool ids_differ; /* in a core: the process may know its threads by other ids than inner_tid */
};

/* Frees what is not in the arena. */
void source_close(struct source *source);

/* Opens them on first use. */
struct symbols *source_symbols(struct source *source);

/* The address of its `environ`, or 0. */
uintptr_t source_find_environment(struct source *source);

/* Looks for the library, once `maps` and `memory` are set. */
void source_find_library(struct source *source);

/* Gives each thread its published wait, as the library's records are now. */
void source_read_waits(struct process *process);

/* Whether it is certain that no thread goes by this id. */
bool source_thread_has_ended(const struct process *process, uint32_t inner_tid);

/* Reads the id from a thread descriptor, glibc's struct pthread. False if there is none at that
 * address. */
bool source_read_tid(const struct source *source, uintptr_t descriptor, int *tid);
