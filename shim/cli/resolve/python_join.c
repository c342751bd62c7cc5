#include "shim/cli/resolve/python_join.h"

#include "shim/cli/source/python_threads.h"

static void resolve_thread(struct thread *joiner) {
    struct process *process = joiner->process;
    struct snapshot *snapshot = process->snapshot;
    struct threading_join join = threading_find_join(
        python_threads_frames(process->source, joiner->kernel.inner_tid, joiner->registers.sp));
    if (!join.thread && !join.awaits_all) return;
    struct resource *end = snapshot_add_resource(snapshot, PROMISE_THREAD, EVIDENCE_RECORDS);
    end->needs = NEEDS_ALL;
    end->openings = OPEN_UNSURE;
    end->name = "";
    FOR_EACH (thread, process->threads) {
        const struct python_thread *known =
            python_threads_find(process->source, thread->kernel.inner_tid);
        if (known && thread != joiner &&
            (join.awaits_all ? !known->is_daemon : known->object == join.thread))
            resource_add_waker(snapshot, end,
                               (struct waker){.thread = thread, .kind = PROMISE_THREAD});
    }
    LIST_ADD(snapshot->arena, joiner->wait.resources, end);
}

void python_join_resolve(struct snapshot *snapshot) {
    FOR_EACH (thread, snapshot->threads)
        if (thread->entry && !thread->wait.resources.count &&
            thread_state_in_futex(&thread->kernel))
            resolve_thread(thread);
}
