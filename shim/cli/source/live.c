#include "shim/cli/source/live.h"

#include "shim/cli/source/alarms.h"
#include "shim/cli/source/gil_waits.h"
#include "shim/cli/source/mappings.h"
#include "shim/cli/source/process_status.h"
#include "shim/shared/hidden_wakers.h"
#include "shim/shared/proc.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <unistd.h>

/* A digit; or 0 if the kernel has no Yama. */
static char yama_scope(void) {
    char scope[8];
    proc_read_machine("sys/kernel/yama/ptrace_scope", scope, sizeof scope);
    return *scope;
}

bool live_is_possible(void) {
    char call[8], byte;
    return proc_read(0, "syscall", call, sizeof call) && yama_scope() < (geteuid() ? '2' : '3') &&
           proc_peek((uint32_t)getpid(), (uintptr_t)call, &byte, 1) == 1;
}

static enum obstacle why_denied(pid_t pid) {
    uid_t user = process_status_user(pid);
    if (user != (uid_t)-1 && user != geteuid()) return OBSTACLE_OTHER_USER;
    return yama_scope() > '0' ? OBSTACLE_YAMA : OBSTACLE_DENIED;
}

/* "" if they cannot be read. */
static const char *read_maps(struct arena *arena, uint32_t tid) {
    struct array text = {0};
    const char *maps =
        proc_load(tid, "maps", &text) ? arena_copy(arena, text.bytes, text.count) : "";
    array_free(&text);
    return maps;
}

/* Once the main thread has ended, only the others show the process's memory. */
static enum obstacle open_memory(struct source *source) {
    uint32_t tid = (uint32_t)source->pid;
    source->maps = read_maps(source->arena, tid);
    if (!*source->maps) {
        struct array tids = {0};
        if (proc_list_threads(tid, &tids) && tids.count > 1) tid = ((uint32_t *)tids.items)[1];
        array_free(&tids);
        source->maps = read_maps(source->arena, tid);
    }
    source->memory = proc_memory(tid);
    if (!*source->maps) return proc_is_denied(tid) ? why_denied(source->pid) : OBSTACLE_GONE;
    /* Yama lets the maps be read, but not the memory. */
    const char *first_address = source->maps;
    char header[EI_NIDENT];
    if (proc_peek(tid, proc_number(&first_address, 16), header, 1) == -EPERM)
        return why_denied(source->pid);
    return proc_read(tid, "exe", header, sizeof header) && header[EI_CLASS] != ELFCLASS64
               ? OBSTACLE_32_BIT
               : OBSTACLE_NONE;
}

static struct source *new_source(struct arena *arena, pid_t pid, uint32_t tid) {
    struct source *source =
        ARENA_NEW(arena, struct source, .arena = arena, .pid = pid, .is_live = true, .program = "",
                  .maps = "", .memory = proc_memory(tid));
    source->remote.memory = &source->memory;
    return source;
}

struct source *live_open(struct arena *arena, pid_t pid) {
    struct process_status status = process_status_read(pid);
    struct source *source = new_source(arena, pid, (uint32_t)pid);
    source->parent = status.parent;
    source->is_forked = status.is_forked;
    source->obstacle = process_status_has_ended(status) ? OBSTACLE_GONE : open_memory(source);
    char program[PATH_MAX];
    bool has_path = proc_read_link(source->memory.tid, "exe", program, sizeof program);
    source->program = arena_format(arena, "%s", has_path ? program : status.name);
    if (!source->obstacle) source_find_library(source);
    return source;
}

static struct process *add_process(struct snapshot *snapshot, struct source *source) {
    struct process *process = snapshot_add_process(snapshot, source->pid);
    process->source = source;
    process->parent = source->parent;
    return process;
}

/* The kernel's count of threads is read after `tids` was listed. The list is complete if that many
 * of the listed threads still exist. The main thread counts even when it has ended. */
static struct process *read_threads(struct snapshot *snapshot, struct source *source,
                                    const struct array *tids, bool only_calls) {
    struct process *process = add_process(snapshot, source);
    struct array scratch = {0};
    struct thread_state any = thread_state_read(source->memory.tid, &scratch);
    /* In a PID namespace only the full reading has the ids that the process knows. */
    only_calls &= any.inner_tid == any.tid;
    uint32_t still_there = 0;
    for (uint32_t i = 0; i < tids->count; i++) {
        uint32_t tid = ((uint32_t *)tids->items)[i];
        struct thread_state state =
            only_calls ? thread_state_read_call(tid) : thread_state_read(tid, &scratch);
        if (only_calls) state.inner_tid = tid;
        still_there += tid == (uint32_t)source->pid || state.activity != THREAD_GONE;
        if (state.activity != THREAD_GONE) process_add_thread(process, &state);
    }
    process->has_all_threads = !only_calls && still_there && still_there == any.thread_count;
    array_free(&scratch);
    process_sort_threads(process);
    gil_waits_read(process);
    return process;
}

static struct process *read_all_threads(struct snapshot *snapshot, struct source *source,
                                        bool only_calls) {
    struct array tids = {0};
    proc_list_threads((uint32_t)source->pid, &tids);
    struct process *process = read_threads(snapshot, source, &tids, only_calls);
    array_free(&tids);
    return process;
}

struct process *live_read(struct snapshot *snapshot, struct source *source) {
    struct process *process = read_all_threads(snapshot, source, false);
    source_read_waits(process);
    return process;
}

struct process *live_read_some(struct snapshot *snapshot, struct source *source,
                               const struct array *tids) {
    struct process *process = read_threads(snapshot, source, tids, false);
    source_read_waits(process);
    return process;
}

struct process *live_read_calls(struct snapshot *snapshot, struct source *source) {
    return read_all_threads(snapshot, source, true);
}

struct process *live_read_one_thread(struct snapshot *snapshot, pid_t pid, uint32_t tid) {
    struct process *process = add_process(snapshot, new_source(snapshot->arena, pid, tid));
    struct array scratch = {0};
    struct thread_state state = thread_state_read(tid, &scratch);
    array_free(&scratch);
    if (state.activity != THREAD_GONE) process_add_thread(process, &state);
    process_sort_threads(process);
    return process;
}

/* The maps with only their ranges and their sharing, and with neighbours of one kind joined. Each
 * thread adds two mappings, and has its futex looked up. */
static const char *read_sharing(struct arena *arena, uint32_t tid) {
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    uint64_t start = 0, end = 0;
    bool is_shared = true;
    const char *at = read_maps(arena, tid);
    for (struct mapping next; mappings_next(&at, &next); end = next.end) {
        if (next.start == end && next.is_shared == is_shared) continue;
        fprintf(out, "%" PRIx64 "-%" PRIx64 " rw-%c\n", start, end, is_shared ? 's' : 'p');
        start = next.start;
        is_shared = next.is_shared;
    }
    fprintf(out, "%" PRIx64 "-%" PRIx64 " rw-%c\n", start, end, is_shared ? 's' : 'p');
    return arena_stream_close(&text, arena);
}

/* A thread may have installed a handler just before it was read, so each one's view counts. */
struct interruptions live_read_interruptions(const struct process *process,
                                             bool asks_who_shares_memory) {
    uint32_t any = process->threads.items[0]->kernel.tid;
    uint64_t handled = 0;
    bool shares_memory = asks_who_shares_memory && hidden_wakers_in_parent(any);
    FOR_EACH (thread, process->threads) {
        handled |= thread->kernel.handled;
        shares_memory =
            shares_memory || (asks_who_shares_memory && hidden_wakers_in_child(thread->kernel.tid));
    }
    struct array scratch = {0};
    char path[PROC_PATH];
    bool handles_alarm = handled >> (SIGALRM - 1) & 1;
    enum alarm_state alarm = alarms_read(process->source);
    struct interruptions found = {
        .has_handler = thread_states_may_be_signalled(handled),
        .has_timer = (handles_alarm && alarm) || thread_states_have_timer(any, handled, &scratch),
        .has_other_timer =
            alarm == ALARM_IS_NOTED || thread_states_have_timer(any, UINT64_MAX, &scratch),
        .may_hide_timer =
            alarm == ALARM_IS_UNKNOWN || access(proc_process_path(path, any, "timers"), R_OK),
        .handles_alarm = handles_alarm,
        .has_io_uring = hidden_wakers_in_ring(any),
        .shares_memory = shares_memory,
        .maps = read_sharing(process->snapshot->arena, any)};
    array_free(&scratch);
    return found;
}
