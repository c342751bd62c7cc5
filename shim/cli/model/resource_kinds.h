/* The kinds of thing that a thread can wait for. The first are the library's own kinds of promise
 * and lock, as enum promise_kind. The table adds those that a thread waits for in the kernel. */
#pragma once

#include "shim/shared/names.h"

// clang-format off
/* Row: id, name in reports, the function in resolve/ that recognises such a wait.
 *
 * Each sleeping thread is shown to each function in this order. The last two take what the others
 * have left. */
#define RESOURCE_TABLE(X) \
    X(FUTEX, "futex", resolve_futex) \
    X(SHARED_MEMORY, "shared-memory", resolve_shared_memory) \
    X(FILE_LOCK, "file-lock", resolve_file_lock) \
    X(PIPE, "pipe", resolve_pipe) \
    X(EVENTFD, "eventfd", resolve_eventfd) \
    X(TIMERFD, "timerfd", resolve_timerfd) \
    X(EPOLL, "epoll", resolve_epoll) \
    X(SOCKET, "socket", resolve_socket) \
    X(CHILD, "child", resolve_child) \
    X(SIGNAL, "signal", resolve_signal) \
    X(FILE, "file", resolve_other_file) \
    X(UNKNOWN, "unknown", resolve_unknown)

#define RESOURCE_ID(id, ...) RESOURCE_##id,
enum resource_kind {
    /* A guess, for a wait with no owner: the thread that woke it last time may do so again. */
    RESOURCE_LAST_WAKER = PROMISE_KINDS,
    RESOURCE_TABLE(RESOURCE_ID)
    RESOURCE_KINDS
};
// clang-format on

extern const struct names names_of_resources;
