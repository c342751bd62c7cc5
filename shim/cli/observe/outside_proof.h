/* Proves a deadlock, a starvation or an abandoned lock from outside, while other threads run. Its
 * edges are the library's, and those of locks that name their holder. */
#pragma once

#include "shim/cli/observe/target.h"

struct proof_member {
    uint32_t tid;   /* as the process knows it */
    uint32_t next;  /* in a deadlock, the member that it waits for */
    uint64_t state; /* stays the same for as long as it stays in this wait */
};

struct outside_proof {
    enum finding_kind kind;
    struct array members; /* of struct proof_member; a deadlock's are in the cycle's order */
};

/* Looks for a finding with none of the members in `excused`. With `only_unwrapped`, it leaves to
 * the library what that can see by itself. In a live process the finding has held twice over, and
 * the target's threads are as they were the second time. The caller frees `members`. */
bool outside_proof_find(struct target *target, bool only_unwrapped, const struct array *excused,
                        struct outside_proof *proof);

/* Only reads the threads, their records and their waits. */
void outside_proof_read(struct target *target);

/* Appends its members to `excused`. */
void outside_proof_excuse(const struct outside_proof *proof, struct array *excused);

/* Whether the thread is in the same wait as one of these members was. */
bool outside_proof_covers(const struct array *members, const struct target_thread *thread);
