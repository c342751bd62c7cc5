#include "shim/cli/source/source.h"

#include "shim/cli/source/mappings.h"
#include "shim/cli/source/process_status.h"
#include "shim/cli/symbols/frames.h"
#include "shim/shared/proc.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_DATA = 1 << 20 };

void source_close(struct source *source) {
    if (source->symbols) symbols_close(source->symbols);
    source->symbols = NULL;
}

struct symbols *source_symbols(struct source *source) {
    if (!source->symbols)
        source->symbols = symbols_open(source->arena, source->maps, strlen(source->maps),
                                       source->is_live ? (pid_t)source->memory.tid : 0);
    return source->symbols;
}

/* A program that uses the variable has its own copy, which then stands in for libc's. */
uintptr_t source_find_environment(struct source *source) {
    uintptr_t found = (uintptr_t)source->remote.root.environment, in_libc = 0;
    const char *at = source->maps;
    for (struct mapping mapping; !found && mappings_next(&at, &mapping);) {
        bool is_program = !strcmp(mapping.path, source->program);
        if (!mapping.offset && (is_program || (!in_libc && frames_is_glibc(mapping.path))))
            *(is_program ? &found : &in_libc) =
                symbols_find_near(source_symbols(source), mapping.start, "__environ");
    }
    return found ? found : in_libc;
}

/* The root of the records lies in the library's initialised data, which is its last mapping. */
void source_find_library(struct source *source) {
    uintptr_t data = 0, data_end = 0;
    const char *at = strstr(source->maps, "/libvow.so") ? source->maps : "";
    for (struct mapping mapping; mappings_next(&at, &mapping);) {
        if (!strstr(mapping.path, "/libvow.so")) continue;
        data = mapping.start;
        data_end = mapping.end;
    }
    size_t size = data_end - data < MOST_DATA ? data_end - data : MOST_DATA;
    uint64_t *words = size ? arena_checked_malloc(size) : NULL;
    long got = words ? source->memory.read(&source->memory, data, words, size) : 0;
    struct remote_root root = {0};
    for (size_t i = 0; got > 0 && i * sizeof *words + sizeof root <= (size_t)got; i++)
        if (words[i] == REMOTE_MAGIC && words[i + 1] == REMOTE_LAYOUT)
            memcpy(&root, &words[i], sizeof root);
    free(words);
    source->has_other_build = data && !root.core;
    read_ahead_open(&source->records, &source->memory, source->arena);
    remote_open(&source->remote, &source->records.memory, &root);
}

void source_read_waits(struct process *process) {
    struct remote *remote = &process->source->remote;
    struct remote_root root = remote->root;
    struct task task;
    struct promise promise;
    read_ahead_forget(&process->source->records);
    remote_open(remote, remote->memory, &root);
    for (uint32_t index = 1; remote_task(remote, index, &task); index++) {
        struct thread *thread = task.tid ? process_find_thread(process, task.tid) : NULL;
        if (!thread) continue;
        thread->task = index;
        thread->number = task.identity.number;
        /* The wait that it has published is only one of its tries. */
        if (!thread->awaits_gil) thread->sequence = remote_wait(&task, &thread->published);
        thread->reported_by_library =
            thread->sequence && (task.explained == thread->sequence ||
                                 (remote_promise(remote, thread->published.promise, &promise) &&
                                  word_status(promise.word) == STATUS_ORPHANED));
    }
}

/* glibc's fork registers a new list of robust mutexes, and the kernel clears the old one. Without
 * one the process came from a raw clone, and its main thread may go by its parent's id. */
static bool may_use_parents_id(const struct source *source) {
    void *list = NULL;
    return source->is_forked &&
           (proc_avoids_debug_calls ||
            syscall(SYS_get_robust_list, source->pid, &list, &(size_t){0}) || !list);
}

bool source_thread_has_ended(const struct process *process, uint32_t inner_tid) {
    const struct source *source = process->source;
    if (source->ids_differ || process_find_thread(process, inner_tid)) return false;
    if (!source->is_live) return true;
    if (may_use_parents_id(source)) return false;
    /* The thread may have started since the listing. In another PID namespace vow cannot ask for
     * it, but then the next reading has it. */
    const struct thread_state *any = &process->threads.items[0]->kernel;
    if (any->tid != any->inner_tid) return process->has_all_threads;
    if (inner_tid == (uint32_t)source->pid) return process_status_read(source->pid).state == 'Z';
    return tgkill(source->pid, (pid_t)inner_tid, 0) && errno == ESRCH;
}

/* On x86-64 a thread descriptor starts with a pointer to itself. */
bool source_read_tid(const struct source *source, uintptr_t descriptor, int *tid) {
    uintptr_t first;
    return descriptor % 16 == 0 &&
           memory_read_all(&source->memory, descriptor, &first, sizeof first) &&
           (first == descriptor || SOURCE_MACHINE != EM_X86_64) &&
           memory_read_all(&source->memory, descriptor + DESCRIPTOR_TID_OFFSET, tid, sizeof *tid);
}
