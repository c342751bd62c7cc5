/* The GIL names a thread state, and that names the thread that it was made for. But a program that
 * embeds Python may lend a state to another thread, which then holds the GIL under the first one's
 * name. So the edge is only sure on one of these grounds:
 *
 * - The library saw that thread take the GIL last.
 * - The state is running Python code on the stack of its own thread, and the library has not seen
 *   another thread take the GIL since.
 * - Without the library: every other thread waits for the GIL, so that none can be a borrower. */
#include "shim/cli/resolve/gil.h"

#include "shim/cli/python/gil.h"
#include "shim/cli/source/python_threads.h"

/* The latest entry for the GIL in the library's log of wake-ups. A thread signals one condvar as it
 * takes the GIL and another as it lets go, so the log never skips these as repeats. */
struct taking {
    uint32_t thread; /* its number; 0 if there is no entry */
    uint64_t time;
};

static void note_entry(struct taking *last, const struct recent_wake_up *entry, uintptr_t key) {
    if (entry->object == key && entry->time >= last->time)
        *last = (struct taking){entry->thread, entry->time};
}

static void read_own_entries(struct taking *last, const struct thread *thread, uintptr_t key) {
    enum { MOST_ENTRIES = 64 };
    struct remote *remote = &thread->process->source->remote;
    struct recent_wake_up entries[MOST_ENTRIES];
    struct task task;
    if (!remote_task(remote, thread->task, &task) || task.wake_up_room > MOST_ENTRIES ||
        !remote_peek(remote, (void *)task.wake_ups, entries, task.wake_up_room * sizeof *entries))
        return;
    for (uint32_t i = 0; i < task.wake_up_room; i++) note_entry(last, &entries[i], key);
}

/* The number of the thread that took the GIL last, or 0 if that is unknown. */
static uint32_t last_taker(const struct process *process) {
    const struct remote *remote = &process->source->remote;
    uintptr_t key = recent_key(gil_switch_condvar(process->gil.address));
    struct taking last = {0};
    struct recent_wake_up filed;
    if (!remote->root.recent) return 0;
    if (remote_peek(remote, &remote->root.recent->wake_ups[core_slot(key, RECENT_WAKE_UPS)], &filed,
                    sizeof filed))
        note_entry(&last, &filed, key);
    FOR_EACH (thread, process->threads) read_own_entries(&last, thread, key);
    return last.thread;
}

/* A thread that waits for the GIL does not have it. */
static bool is_rival(const struct thread *thread, const struct thread *owner) {
    return thread && thread != owner && !thread->awaits_gil;
}

static bool has_any_rival(const struct process *process, const struct thread *owner) {
    FOR_EACH (thread, process->threads)
        if (is_rival(thread, owner)) return true;
    return false;
}

/* Before 3.12 the current state belongs to the whole process. A program may start Python on one
 * thread, let that end, and go on with the first state on another. */
static bool outlives_its_thread(const struct process *process) {
    const struct python *python = process->source->python.interpreter;
    const struct python_state *first = LIST_AT(python->states, python->states.count - 1);
    return python->layout.minor < 12 && (!first || first->address == process->gil.holder->address);
}

/* A reading may have only some of the threads. */
static bool has_live_task(const struct process *process, uint32_t number) {
    struct task task;
    for (uint32_t index = 1; remote_task(&process->source->remote, index, &task); index++)
        if (task.identity.number == number && task.tid)
            return !source_thread_has_ended(process, task.tid);
    return false;
}

static struct waker holder_by_log(struct process *process, struct thread *owner, uint32_t taker,
                                  bool runs_code) {
    struct thread *last = NULL;
    FOR_EACH (thread, process->threads)
        if (thread->number == taker) last = thread;
    if (runs_code && !is_rival(last, owner)) return (struct waker){.thread = owner};
    if (last) return (struct waker){.thread = last, .is_unsure = last != owner};
    return (struct waker){.thread = process_add_ended_thread(process, 0, taker),
                          .is_unsure =
                              outlives_its_thread(process) || has_live_task(process, taker)};
}

/* The kernel does not show that of a thread that runs, as it does in the wait for a spinlock. */
static uintptr_t stack_pointer_of(const struct thread *thread) {
    struct task task;
    return !thread->registers.sp && thread->sequence &&
                   remote_task(&thread->process->source->remote, thread->task, &task)
               ? task.waiting_at.sp
               : thread->registers.sp;
}

static struct waker find_holder(struct process *process) {
    const struct source *source = process->source;
    const struct python_state *state = process->gil.holder;
    uint32_t tid = python_threads_owner(source, state);
    struct thread *owner = tid ? process_find_thread(process, tid) : NULL;
    enum python_whereabouts code =
        owner ? python_stack_locate(source->python.interpreter, state, stack_pointer_of(owner))
              : PYTHON_RUNS_NO_CODE;
    uint32_t taker = last_taker(process);
    struct waker holder = {.thread = owner,
                           .is_unsure = code != PYTHON_RUNS_HERE &&
                                        (!owner || has_any_rival(process, owner))};
    if (taker)
        holder = holder_by_log(process, owner, taker, code == PYTHON_RUNS_HERE);
    else if (!owner)
        holder.thread = process_add_ended_thread(process, state->tid, 0);
    holder.is_unsure |= code == PYTHON_RUNS_ELSEWHERE || source->ids_differ;
    return holder;
}

void gil_resolve(struct process *process) {
    struct snapshot *snapshot = process->snapshot;
    if (!process->gil.address) return;
    struct resource *gil = snapshot_add_resource(snapshot, PROMISE_GIL, EVIDENCE_LAYOUT);
    struct waker holder = find_holder(process);
    holder.kind = PROMISE_GIL;
    gil->needs = NEEDS_ALL;
    gil->address = process->gil.address;
    gil->name = REPORT_GIL;
    resource_add_waker(snapshot, gil, holder);
    FOR_EACH (thread, process->threads)
        if (thread->awaits_gil) {
            LIST_ADD(snapshot->arena, thread->wait.resources, gil);
            thread->wait.limit = LIMIT_RETRIED;
        }
}
