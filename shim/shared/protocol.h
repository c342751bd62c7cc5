/* How a watched process and the vow command find each other.
 *
 * Under `vow run`, VOW_OPTIONS has run=PATH. PATH is a file with a byte for each protocol_flag.
 * With --stats or delays, PATH.stats leads to a struct protocol_counters that cannot be truncated.
 * For a history, PATH.waits leads to a struct recording in the same way.
 * PATH.sock is a Unix stream socket. For each finding the shim connects, sends one raw record,
 * shuts down its sending side and waits for one verdict byte. A `vow run` inside another does the
 * same with each finding in JSON.
 *
 * Otherwise, or if that fails, it runs `vow render [--json FILE] [--suppressions FILE]` with the
 * record on standard input. Status PROTOCOL_STATUS_FINDING means reported (a notice too) and 0
 * means suppressed; after anything else the shim prints a plain report itself. */
#pragma once

#include "shim/shared/invocation.h"
#include "shim/shared/knowledge.h"
#include "shim/shared/plan.h"
#include "shim/shared/recording.h"

#include <stdatomic.h>
#include <stdint.h>

#define PROTOCOL_SOCKET_SUFFIX ".sock"
#define PROTOCOL_STATS_SUFFIX ".stats"
#define PROTOCOL_RECORDING_SUFFIX ".waits"

enum { PROTOCOL_STATUS_FINDING = 66, PROTOCOL_STATUS_ERROR = 125 };

enum { PROTOCOL_VERDICT_REPORTED = 'R', PROTOCOL_VERDICT_SUPPRESSED = 'S' };

/* A longer record is refused. Its writer leaves out stacks well before that. */
enum { PROTOCOL_LARGEST_RECORD = 128 << 20 };

enum protocol_flag {
    PROTOCOL_LOADED,  /* some process has loaded the library */
    PROTOCOL_MISSED,  /* a finding did not get through the socket */
    PROTOCOL_COUNTS,  /* set by the command: there are counters */
    PROTOCOL_RECORDS, /* the same: there is a recording */
    PROTOCOL_FLAGS
};

/* What a process gives up when a probe fails or the program gets in the way.
 * shim/cli/output/run_messages.c describes each. */
enum check {
    CHECK_DIRECT,
    CHECK_MUTEX,
    CHECK_MUTEX_HOLDER,
    CHECK_MUTEX_LINKS,
    CHECK_RWLOCK,
    CHECK_CONDVAR,
    CHECK_SEMAPHORE,
    CHECK_BARRIER,
    CHECK_ONCE,
    CHECK_GUARD,
    CHECK_SPINLOCK,
    CHECK_G_MUTEX,
    CHECK_WAKE_UPS,
    CHECK_MOVES,
    CHECK_UNLOCKS,
    CHECK_CHILD,
    CHECK_PROCESS,
    CHECKS
};

enum { PROTOCOL_DELAYS = 4096, PROTOCOL_PROGRAMS = 16 };

/* The latest delay of one thread at one site. */
struct protocol_delay {
    struct plan_step step;
    uint32_t program;  /* the id of its invocation */
    uint32_t position; /* in the order in which they ended, from 1; 0 in an empty slot */
    uint32_t cost_us;
    uint32_t ran_out; /* it lasted until its limit */
};

struct protocol_program {
    _Atomic bool is_taken, is_whole;
    struct invocation invocation;
};

/* The delays of one run, in all its processes. The tables are hashed, and only filled in a hunt. */
struct protocol_delays {
    bool hunts;     /* set by the command: lock orders are wanted with their visits */
    bool describes; /* the same: each delay is to send a notice */
    _Atomic uint32_t start_ms, count, position, threaded_programs;
    _Atomic uint64_t spent_us;
    _Atomic bool has_blocks; /* some module was built with basic blocks as sites */
    struct protocol_delay made[PROTOCOL_DELAYS];
    struct protocol_program promising[PROTOCOL_PROGRAMS]; /* those that came close to a hang */
    struct knowledge knowledge;
};

struct protocol_counters {
    _Atomic uint64_t processes; /* one for each program start and each fork */
    _Atomic uint64_t threads;   /* main threads included */
    _Atomic uint64_t promises;
    _Atomic uint32_t dropped; /* a bit for each check */
    struct protocol_delays delays;
};
