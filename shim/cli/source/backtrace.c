#include "shim/cli/source/backtrace.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/source/python_threads.h"
#include "shim/cli/source/system_calls.h"
#include "shim/cli/source/tracer.h"
#include "shim/cli/symbols/unwind.h"

/* A crowd has the same few frames, and their code tells. The rest is for those where it does not.
 */
enum { USUAL_STOPS = 64, MOST_STOPS = 256 };

/* A read of a socket or a terminal may have part of its data, or a timeout. */
static bool restarts_unnoticed(const struct thread *thread) {
    struct system_call call = system_calls_identify(&thread->kernel);
    const struct descriptor *descriptor = LIST_AT(thread->descriptors, 0);
    if (call.kind != CALL_READS)
        return !call.is_timed && call.kind != CALL_OTHER && call.kind != CALL_OPENS &&
               call.kind != CALL_WRITES;
    return descriptor && descriptor->resource &&
           (descriptor->resource->kind == RESOURCE_PIPE ||
            descriptor->resource->kind == RESOURCE_EVENTFD);
}

static bool may_stop(const struct thread *thread, enum stop_policy policy, bool was_cut_short) {
    const struct source *source = thread->process->source;
    if (SOURCE_MACHINE != EM_X86_64 || !source->is_live ||
        thread->kernel.activity != THREAD_ASLEEP || thread->kernel.traced ||
        source->stops >= (was_cut_short ? MOST_STOPS : USUAL_STOPS) ||
        (policy < STOP_UNNOTICED && !thread->is_proved_stuck))
        return false;
    return restarts_unnoticed(thread) ||
           (was_cut_short && (policy == STOP_DOOMED_THREADS || policy == STOP_ANY_THREAD));
}

/* The stop counts as a context switch, which must not pass for the end of the thread's wait. */
static void await_sleep(struct thread *thread) {
    static const double PATIENCE = 0.5;
    struct array scratch = {0};
    double deadline = clock_now() + PATIENCE;
    while (thread_state_read(thread->kernel.tid, &scratch).activity == THREAD_RUNNING &&
           clock_now() < deadline)
        nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL);
    struct thread_state now = thread_state_read(thread->kernel.tid, &scratch);
    if (!thread_waits_awake(thread) || thread->must_stay_asleep)
        thread->wait_token += now.switches - thread->kernel.switches;
    array_free(&scratch);
}

static struct unwound unwind_from(struct source *source, struct registers at) {
    return unwind_addresses(source_symbols(source), SOURCE_MACHINE, &source->memory, at,
                            FRAMES_MOST);
}

place_list backtrace_of(struct thread *thread, enum stop_policy policy) {
    struct source *source = thread->process->source;
    struct unwound unwound = unwind_from(source, thread->registers);
    struct tracer_stop stop;
    /* At each of its tries, a waiter for the GIL writes over its innermost frames. */
    for (int i = 0; thread->awaits_gil && source->is_live && i < 2; i++) {
        nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL);
        struct unwound again = unwind_from(source, thread->registers);
        if (again.count > unwound.count) unwound = again;
    }
    if (unwound.lacked_register && may_stop(thread, policy, unwound.was_cut_short) &&
        tracer_stop((pid_t)thread->kernel.tid, &stop)) {
        struct registers at = stop.registers;
        at.exact = false;
        if (at.pc == thread->registers.pc && at.sp == thread->registers.sp)
            unwound = unwind_from(source, at);
        tracer_release(&stop);
        source->stops++;
        if (thread->is_proved_stuck && !thread->awaits_gil) await_sleep(thread);
    }
    return python_threads_backtrace(
        source, python_threads_frames(source, thread->kernel.inner_tid, thread->registers.sp),
        &unwound);
}
