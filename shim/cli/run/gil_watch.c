#include "shim/cli/run/gil_watch.h"

#include "core/base/hash.h"
#include "shim/cli/python/gil.h"
#include "shim/cli/source/system_calls.h"
#include "shim/shared/proc.h"

static bool is_waiter(const struct gil_watch *watch, uint32_t tid) {
    for (uint32_t i = 0; i < watch->waiters.count; i++)
        if (((const uint32_t *)watch->waiters.items)[i] == tid) return true;
    return false;
}

/* Returns 0 if the GIL is free, or another thread is awake. */
static uint64_t read_mark(const struct gil_watch *watch) {
    struct array tids = {0}, scratch = {0};
    struct memory memory = proc_memory(*(const uint32_t *)watch->waiters.items);
    uint64_t mark = gil_read(&memory, watch->gil).token;
    proc_list_threads((uint32_t)watch->pid, &tids);
    for (uint32_t i = 0; mark && i < tids.count; i++) {
        uint32_t tid = ((uint32_t *)tids.items)[i];
        struct thread_state state = {.activity = THREAD_ASLEEP};
        if (!is_waiter(watch, tid)) state = thread_state_read(tid, &scratch);
        mark = state.activity == THREAD_ASLEEP || state.activity == THREAD_GONE
                   ? core_hash(mark + tid) + state.switches
                   : 0;
    }
    array_free(&tids);
    array_free(&scratch);
    return mark;
}

void gil_watch_stop(struct gil_watch *watch) {
    array_free(&watch->waiters);
    *watch = (struct gil_watch){0};
}

void gil_watch_renew(struct gil_watch *watch) {
    if (watch->gil && !(watch->mark = read_mark(watch))) gil_watch_stop(watch);
}

/* The GIL must still be as it was when the waiters were found. */
bool gil_watch_start(struct gil_watch *watch, const struct process *process) {
    if (watch->gil || !process->gil.address) return false;
    FOR_EACH (thread, process->threads)
        if (!system_calls_is_in_one(&thread->kernel) ||
            system_calls_identify(&thread->kernel).is_timed)
            return false;
    *watch = (struct gil_watch){.gil = process->gil.address, .pid = process->pid};
    FOR_EACH (thread, process->threads)
        if (thread->awaits_gil)
            *(uint32_t *)arena_check(array_push(&watch->waiters, sizeof(uint32_t))) =
                thread->kernel.tid;
    struct memory memory = proc_memory(*(const uint32_t *)watch->waiters.items);
    gil_watch_renew(watch);
    if (gil_read(&memory, process->gil.address).token != process->gil.token) gil_watch_stop(watch);
    return watch->gil;
}

bool gil_watch_is_still(struct gil_watch *watch) {
    if (watch->gil && read_mark(watch) != watch->mark) gil_watch_stop(watch);
    return watch->gil;
}
