#include "shim/cli/observe/target.h"

#include "shim/cli/base/io.h"
#include "shim/cli/observe/tree.h"
#include "shim/shared/proc.h"

#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_DATA = 1 << 20 };

/* Once the main thread has ended, only the others show the process's memory. */
static int load_maps(struct target *target) {
    struct array tids = {0}, maps = {0};
    errno = ESRCH;
    char first[2];
    if (*read_proc(first, sizeof first, "%d/maps", target->pid))
        target->memory = proc_memory((uint32_t)target->pid);
    else if (errno != EACCES && thread_states_list((uint32_t)target->pid, &tids) && tids.count > 1)
        target->memory = proc_memory(((uint32_t *)tids.items)[1]);
    int error = errno == EACCES ? EPERM : ESRCH;
    if (target->memory.tid && proc_load(target->memory.tid, "maps", &maps))
        target->maps = strdup(maps.bytes);
    array_free(&tids);
    array_free(&maps);
    if (!target->maps) return error;
    /* Yama lets the maps be read, but not the memory. */
    return proc_peek(target->memory.tid, strtoull(target->maps, NULL, 16), first, 1) == -EPERM
               ? EPERM
               : 0;
}

static bool is_of_other_width(uint32_t tid) {
    char header[EI_NIDENT];
    read_proc(header, sizeof header, "%u/exe", tid);
    return *header && header[EI_CLASS] != ELFCLASS64;
}

int target_open(struct target *target, pid_t pid) {
    struct process_status status = tree_status(pid);
    *target = (struct target){
        .pid = pid, .live = true, .forked = status.forked, .memory = proc_memory(0)};
    int error = tree_has_ended(status) ? ESRCH : load_maps(target);
    char program[PATH_MAX];
    read_proc_link(program, sizeof program, "%u/exe", target->memory.tid);
    target->program = strdup(*program ? program : status.name);
    if (!error && is_of_other_width(target->memory.tid)) error = ENOEXEC;
    if (!error) target_find_records(target);
    return target->program ? error : ENOMEM;
}

void target_close(struct target *target) {
    if (target->has_symbols) symbols_close(&target->symbols);
    array_free(&target->threads);
    free(target->program);
    free(target->maps);
}

/* The root lies in the library's initialised data, which is its last mapping of a file. */
void target_find_records(struct target *target) {
    uintptr_t data = 0, data_end = 0;
    char *dash;
    for (const char *line = target->maps, *end; line && (end = strchr(line, '\n'));
         line = end + 1) {
        if (!memmem(line, (size_t)(end - line), "/libvow.so", strlen("/libvow.so"))) continue;
        data = strtoull(line, &dash, 16);
        data_end = strtoull(dash + 1, NULL, 16);
    }
    size_t size = data_end - data < MOST_DATA ? data_end - data : MOST_DATA;
    uint64_t *words = size ? malloc(size) : NULL;
    long got = words ? target->memory.read(&target->memory, data, words, size) : 0;
    struct remote_root root = {0};
    for (size_t i = 0; got > 0 && i * sizeof *words + sizeof root <= (size_t)got; i++)
        if (words[i] == REMOTE_MAGIC && words[i + 1] == REMOTE_LAYOUT)
            memcpy(&root, &words[i], sizeof root);
    free(words);
    target->other_build = data && !root.core;
    remote_open(&target->remote, &target->memory, &root);
}

static int by_rank(const void *a, const void *b) {
    uint32_t left = ((const struct target_thread *)a)->rank,
             right = ((const struct target_thread *)b)->rank;
    return (left > right) - (left < right);
}

/* Ids wrap round, so one below the main thread's is younger than any above it. */
void target_sort_threads(struct target *target) {
    struct target_thread *threads = target->threads.items;
    target->main_inner_tid = (uint32_t)target->pid;
    for (uint32_t i = 0; i < target->threads.count; i++)
        if (threads[i].state.tid == (uint32_t)target->pid)
            target->main_inner_tid = threads[i].state.inner_tid;
    for (uint32_t i = 0; i < target->threads.count; i++)
        threads[i].rank = threads[i].state.inner_tid - target->main_inner_tid;
    if (target->threads.count) qsort(threads, target->threads.count, sizeof *threads, by_rank);
}

struct target_thread *target_thread(const struct target *target, uint32_t inner_tid) {
    struct target_thread key;
    key.rank = inner_tid - target->main_inner_tid;
    return target->threads.count
               ? bsearch(&key, target->threads.items, target->threads.count, sizeof key, by_rank)
               : NULL;
}

/* glibc's fork registers a new list of robust mutexes, and the kernel clears the old one. Without
 * one the process came from a raw clone, and its main thread may go by its parent's id. */
static bool may_use_parents_id(const struct target *target) {
    void *list = NULL;
    return target->forked &&
           (proc_avoids_debug_calls ||
            syscall(SYS_get_robust_list, target->pid, &list, &(size_t){0}) || !list);
}

bool target_thread_has_ended(const struct target *target, uint32_t inner_tid) {
    if (target->ids_differ || target_thread(target, inner_tid)) return false;
    if (!target->live) return true;
    if (may_use_parents_id(target)) return false;
    const struct thread_state *any = &target_thread_at(target, 0)->state;
    return target->list_is_whole ||
           (any->tid == any->inner_tid &&
            (inner_tid == (uint32_t)target->pid ||
             (tgkill(target->pid, (pid_t)inner_tid, 0) && errno == ESRCH)));
}

/* On x86-64 a descriptor starts with a pointer to itself. */
bool target_read_tid(const struct target *target, uintptr_t descriptor, int *tid) {
    uintptr_t first;
    return descriptor % 16 == 0 &&
           memory_read_all(&target->memory, descriptor, &first, sizeof first) &&
           (first == descriptor || TARGET_MACHINE != EM_X86_64) &&
           memory_read_all(&target->memory, descriptor + DESCRIPTOR_TID_OFFSET, tid, sizeof *tid);
}

/* The list is whole if as many of its threads are still there as the kernel counted after it. */
void target_read_threads(struct target *target, bool quickly) {
    struct array tids = {0}, scratch = {0};
    target->threads.count = 0;
    thread_states_list((uint32_t)target->pid, &tids);
    struct thread_state any = thread_state_read(target->memory.tid, &scratch);
    uint32_t left = 0;
    /* In a PID namespace only the full reading has the ids that the process knows. */
    quickly = quickly && any.inner_tid == any.tid;
    for (uint32_t i = 0; i < tids.count; i++) {
        uint32_t tid = ((uint32_t *)tids.items)[i];
        struct thread_state state =
            quickly ? thread_state_read_call(tid) : thread_state_read(tid, &scratch);
        if (quickly) state.inner_tid = tid;
        left += !i || state.activity != THREAD_GONE; /* the main thread always counts */
        struct target_thread *thread =
            state.activity == THREAD_GONE ? NULL : array_push(&target->threads, sizeof *thread);
        if (thread)
            *thread = (struct target_thread){state, {.pc = state.pc, .sp = state.sp}, .task = 0};
    }
    target->list_is_whole = !quickly && !target->threads.failed && left == any.thread_count;
    array_free(&tids);
    array_free(&scratch);
    target_sort_threads(target);
}

void target_read_records(struct target *target) {
    struct remote_root root = target->remote.root;
    struct task task;
    remote_open(&target->remote, &target->memory, &root);
    for (uint32_t index = 1; remote_task(&target->remote, index, &task); index++) {
        struct target_thread *thread = task.tid ? target_thread(target, task.tid) : NULL;
        if (!thread) continue;
        thread->task = index;
        thread->sequence = remote_wait(&task, &thread->wait);
        struct promise promise;
        thread->explained =
            thread->sequence && (task.explained == thread->sequence ||
                                 (remote_promise(&target->remote, thread->wait.promise, &promise) &&
                                  word_status(promise.word) == STATUS_ORPHANED));
    }
}

struct symbols *target_symbols(struct target *target) {
    if (!target->has_symbols)
        symbols_open(&target->symbols, target->maps, target->maps ? strlen(target->maps) : 0,
                     target->live ? (pid_t)target->memory.tid : 0);
    target->has_symbols = true;
    return &target->symbols;
}
