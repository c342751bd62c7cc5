/* Reads the library's records through a struct memory. So the same code serves inside a process,
 * from outside and in a core file, and no stale pointer can crash it. Threads may be running, so
 * what it reads is no proof until it has been read twice. */
#pragma once

#include "core/model/team.h"
#include "core/model/wait.h"
#include "shim/shared/alarm_note.h"
#include "shim/shared/first_stderr.h"
#include "shim/shared/lock_layout.h"
#include "shim/shared/recent.h"

/* Where the records are. It lies in the library's data, where the command knows it by its start. */
struct remote_root {
    uint64_t magic, layout;
    const struct core *core;
    const struct recent *recent;
    const struct lock_layout *locks;
    const alarm_note *alarm;
    const struct first_stderr *first_stderr;
    char **const *environment;
};

#define REMOTE_MAGIC 0x746f6f722e776f76U
/* The revision counts changes of meaning that leave all the sizes as they were. */
#define REMOTE_REVISION 3
#define REMOTE_LAYOUT                                                                              \
    ((uint64_t)REMOTE_REVISION << 60 ^ sizeof(struct core) << 40 ^ sizeof(struct recent) << 24 ^   \
     sizeof(struct hold) << 14 ^ sizeof(struct task) << 4 ^ WAIT_CALLS)

struct remote {
    const struct memory *memory;
    struct remote_root root; /* all zeroes for a process without the library */
    struct lock_layout locks;
    struct slab tasks, promises, teams, sites;
    uint32_t first_number;
    uint8_t reduced, has_ownerless, has_deserted_block;
};

void remote_open(struct remote *remote, const struct memory *memory,
                 const struct remote_root *root);

/* Each returns false if there is no such thing, or it cannot be read. */
bool remote_peek(const struct remote *remote, const void *from, void *into, size_t size);
bool remote_task(struct remote *remote, uint32_t index, struct task *task);
bool remote_record(struct remote *remote, uint32_t index, struct promise *promise);
bool remote_promise(struct remote *remote, promise_ref ref, struct promise *promise);
bool remote_hold(const struct remote *remote, const struct task *task, uint32_t position,
                 struct hold *hold);

bool remote_team(struct remote *remote, uint32_t index, struct team *team);
bool remote_share_entry(const struct remote *remote, const struct task *task, uint32_t position,
                        struct share_entry *entry);

/* `task` is a copy. Returns the number of its wait, or 0. */
uint64_t remote_wait(const struct task *task, struct wait *wait);

/* The address by which the program knows an object of this promise_kind: a GRWLock only points to
 * its lock. */
uintptr_t remote_known_as(const struct remote *remote, uintptr_t object, unsigned kind);
