/* The GIL names a thread state, and that names the thread that it was made for. But a program that
 * embeds Python may lend a state to another thread, which then holds the GIL under the first one's
 * name. So the edge is only sure on one of these grounds:
 *
 * - The library saw that thread take the GIL last.
 * - The state is running Python code on the stack of its own thread, and the library has not seen
 *   another thread take the GIL since.
 * - Without the library: every thread sleeps in a futex, so that no borrower can be on its way. */
#include "shim/cli/resolve/gil.h"

#include "shim/cli/python/gil.h"
#include "shim/cli/source/python_threads.h"

/* What the library's log of wake-ups says about who has taken the GIL. */
struct takers {
    uint32_t last; /* the number of the thread with the latest entry; 0 if none has one */
    uint64_t last_time;
    thread_list routine; /* these take it so often that their entries are not kept up to date */
};

static void note_entry(struct takers *takers, const struct history_wake_up *entry) {
    if (entry->time < takers->last_time) return;
    takers->last = entry->thread;
    takers->last_time = entry->time;
}

static void read_own_entries(struct takers *takers, struct thread *thread, uintptr_t key) {
    enum { MOST_ENTRIES = 64 };
    struct remote *remote = &thread->process->source->remote;
    struct history_wake_up entries[MOST_ENTRIES];
    struct task task;
    if (!remote_task(remote, thread->task, &task) || task.wake_up_room > MOST_ENTRIES ||
        !remote_peek(remote, (void *)task.wake_ups, entries, task.wake_up_room * sizeof *entries))
        return;
    for (uint32_t i = 0; i < task.wake_up_room; i++) {
        if (entries[i].object != key) continue;
        note_entry(takers, &entries[i]);
        if (entries[i].repeats >= HISTORY_REPEATS)
            LIST_ADD(thread->process->snapshot->arena, takers->routine, thread);
    }
}

static struct takers read_takers(const struct process *process) {
    const struct remote *remote = &process->source->remote;
    uintptr_t key = history_key(gil_switch_condvar(process->gil.address));
    struct takers takers = {0};
    struct history_wake_up filed;
    if (!remote->root.history) return takers;
    if (remote_peek(remote, &remote->root.history->wake_ups[core_slot(key, HISTORY_WAKE_UPS)],
                    &filed, sizeof filed) &&
        filed.object == key)
        note_entry(&takers, &filed);
    FOR_EACH (thread, process->threads) read_own_entries(&takers, thread, key);
    return takers;
}

/* A thread that waits for the GIL does not have it. */
static bool is_rival(const struct thread *thread, const struct thread *owner) {
    return thread && thread != owner && !thread->awaits_gil;
}

static bool all_sleep_in_futexes(const struct process *process) {
    FOR_EACH (thread, process->threads)
        if (!thread_state_in_futex(&thread->kernel)) return false;
    return true;
}

static bool is_listed(const thread_list *threads, const struct thread *wanted) {
    FOR_EACH (thread, *threads)
        if (thread == wanted) return true;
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

static struct waker holder_by_log(struct process *process, struct thread *owner,
                                  const struct takers *takers, bool runs_code) {
    struct thread *last = NULL;
    bool has_rival = false;
    FOR_EACH (thread, process->threads)
        if (thread->number == takers->last) last = thread;
    FOR_EACH (thread, takers->routine) has_rival |= is_rival(thread, owner);
    bool is_routine = is_listed(&takers->routine, owner);
    if (runs_code && (is_routine || !is_rival(last, owner))) return (struct waker){.thread = owner};
    if (is_routine && !is_rival(last, owner)) last = owner;
    if (last) return (struct waker){.thread = last, .is_unsure = has_rival || last != owner};
    return (struct waker){.thread = process_add_ended_thread(process, 0, takers->last),
                          .is_unsure = has_rival || outlives_its_thread(process) ||
                                       has_live_task(process, takers->last)};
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
    struct takers takers = read_takers(process);
    struct waker holder = {.thread = owner,
                           .is_unsure = code != PYTHON_RUNS_HERE &&
                                        !(owner && all_sleep_in_futexes(process))};
    if (takers.last)
        holder = holder_by_log(process, owner, &takers, code == PYTHON_RUNS_HERE);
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
