/* What `vow run` says at its end, besides findings. */
#pragma once

#include "shim/cli/source/source.h"
#include "shim/shared/protocol.h"

struct unreadable_process {
    pid_t pid;
    const char *name;
    enum obstacle obstacle;
};
typedef LIST(struct unreadable_process) unreadable_list;

/* For a finding that came several times; it was printed with only the first test. */
void run_messages_repeats(const struct report *report);

/* For --stats. */
void run_messages_stats(const struct protocol_counters *counters, size_t suppressed,
                        bool proc_is_visible, const unreadable_list *unreadable);

/* The processes that are left: `count` of them, and the first few by name. */
enum { SURVIVORS_NAMED = 5 };
struct survivor {
    pid_t pid;
    const char *name;
};
void run_messages_survivors(size_t count, const struct survivor named[SURVIVORS_NAMED]);
