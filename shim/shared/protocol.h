/* How a watched process and the vow command find each other.
 *
 * Under `vow run`, VOW_OPTIONS has run=PATH. PATH is a file that holds a struct protocol_counters,
 * and PATH.sock is a Unix stream socket. For each finding the shim connects, sends one raw record,
 * shuts down its sending side and waits for one verdict byte.
 *
 * Otherwise, or if that fails, it runs `vow render [--json FILE] [--suppressions FILE]` with the
 * record on standard input. Status PROTOCOL_STATUS_FINDING means reported (a notice too) and 0
 * means suppressed; after anything else the shim prints a plain report itself. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#define PROTOCOL_SOCKET_SUFFIX ".sock"
#define PROTOCOL_ENTRY_SYMBOL "vow_entry_v1"

enum { PROTOCOL_STATUS_FINDING = 66, PROTOCOL_STATUS_ERROR = 125 };

enum { PROTOCOL_VERDICT_REPORTED = 'R', PROTOCOL_VERDICT_SUPPRESSED = 'S' };

struct protocol_counters {
    uint64_t want_stats;        /* set by the command; without it only processes are counted */
    _Atomic uint64_t processes; /* one for each program start and each fork */
    _Atomic uint64_t threads;   /* main threads included */
    _Atomic uint64_t promises;
    _Atomic uint64_t missed; /* findings that did not get through the socket */
};
