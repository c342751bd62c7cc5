/* Receives raw records from many processes at once. No sender can hold up another, or the command.
 */
#pragma once

#include "core/base/array.h"
#include "shim/cli/model/report.h"

#include <poll.h>
#include <sys/types.h>

enum { INBOX_SENDERS = 64 };

struct inbox {
    int listener;
    /* Returns false if it is suppressed. `pid` is the sender as this command knows it, which waits
       for the answer; or 0 for a report from a `vow run` further down. */
    bool (*deliver)(void *context, struct report *report, pid_t pid);
    void *context;

    size_t count; /* the oldest sender is first */
    struct inbox_sender {
        int link;
        struct array record;
    } senders[INBOX_SENDERS];
};

/* Fills in what to wait for, and returns how many there are. */
size_t inbox_events(const struct inbox *inbox, struct pollfd events[INBOX_SENDERS + 1]);

/* Reads what has come, and answers each whole record. It never waits. */
void inbox_serve(struct inbox *inbox);

/* A sender that gets no answer reports by itself. */
void inbox_close(struct inbox *inbox);
