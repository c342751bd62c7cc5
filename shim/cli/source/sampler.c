#include "shim/cli/source/sampler.h"

#include "core/base/hash.h"
#include "shim/cli/base/clock.h"
#include "shim/cli/source/python_threads.h"
#include "shim/cli/source/system_calls.h"
#include "shim/cli/source/tracer.h"
#include "shim/cli/symbols/unwind.h"
#include "shim/shared/proc.h"

#include <poll.h>
#include <sys/syscall.h>

enum {
    MOST_WATCHED = 32,
    MOST_STUDIED = 8,
    SAMPLES = 24,
    MOST_STEPS = 3000,
    STEPS_KEPT = 40,
    CALLS = 24,
    WINDOW_MS = 50,
    BUSY_PERCENT = 30
};

/* Between two samples a thread has to run for so long, or they would be equal for lack of a turn. A
 * loop of system calls takes less than that for each. */
enum { TURN_NS = 150000 };

/* In seconds. */
static const double SAMPLING = 0.12, FOLLOWING = 0.08, STEPPING = 0.3;

struct runner {
    struct thread *thread;
    uint64_t sleeps, ran_ns; /* as last read */
    bool is_doomed, is_studied;
    size_t count;
    struct sample {
        uint64_t state;
        struct unwound unwound;
        python_frame_list python;
    } samples[SAMPLES + STEPS_KEPT];
};
typedef LIST(struct runner) runner_list;

/* Its time on a processor, or 0 if the kernel does not say. */
static uint64_t time_run(const struct thread *thread) {
    char text[64];
    const char *at = text;
    return proc_read(thread->kernel.tid, "schedstat", text, sizeof text) ? proc_number(&at, 10) : 0;
}

static runner_list find_runners(struct snapshot *snapshot, enum stop_policy policy,
                                struct array *scratch) {
    runner_list runners = {0};
    FOR_EACH (thread, snapshot->threads) {
        const struct source *source = thread->process->source;
        if (runners.count == MOST_WATCHED || !thread->entry || !source->is_live ||
            source->obstacle || thread->has_ended || thread->kernel.activity != THREAD_RUNNING ||
            thread->kernel.traced || (thread->sequence && thread->published.call != WAIT_BLOCK))
            continue;
        struct runner *runner = arena_alloc(snapshot->arena, sizeof *runner);
        runner->thread = thread;
        runner->is_doomed = policy == STOP_ANY_THREAD;
        runner->sleeps = thread_state_read(thread->kernel.tid, scratch).sleeps;
        runner->ran_ns = time_run(thread);
        LIST_ADD(snapshot->arena, runners, runner);
    }
    return runners;
}

static uint64_t hash_stack(const struct memory *memory, uint64_t sp) {
    enum { BELOW = 128 }; /* a function that calls no other may keep its variables there */
    uint64_t words[64] = {0}, hash = 0;
    memory->read(memory, sp - BELOW, words, sizeof words);
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        hash = core_hash(hash ^ words[i]) + (hash >> 32);
    return hash;
}

/* A thread that has slept, other than for vow, may be in a call that would notice a stop. */
static bool stop_runner(struct runner *runner, struct tracer_stop *stop) {
    uint32_t tid = runner->thread->kernel.tid;
    struct array scratch = {0};
    struct thread_state now = thread_state_read(tid, &scratch);
    bool is_stopped = now.activity == THREAD_RUNNING &&
                      (runner->is_doomed || now.sleeps == runner->sleeps) &&
                      tracer_stop((pid_t)tid, stop);
    if (is_stopped) runner->sleeps = thread_state_read(tid, &scratch).sleeps;
    array_free(&scratch);
    return is_stopped;
}

/* The stack is only of use while the thread stands still. */
static void add_sample(struct runner *runner, struct registers at, uint64_t state) {
    struct source *source = runner->thread->process->source;
    runner->samples[runner->count++] = (struct sample){
        state,
        unwind_addresses(source_symbols(source), SOURCE_MACHINE, &source->memory, at, FRAMES_MOST),
        python_threads_frames(source, runner->thread->kernel.inner_tid, at.sp)};
}

static bool take_sample(struct runner *runner) {
    struct source *source = runner->thread->process->source;
    struct tracer_stop stop;
    if (!stop_runner(runner, &stop)) return false;
    struct registers at = stop.registers;
    uint64_t ran_ns = time_run(runner->thread);
    if (!runner->count || ran_ns - runner->ran_ns >= TURN_NS) {
        runner->ran_ns = ran_ns;
        add_sample(runner, at, tracer_hash_registers(&stop) ^ hash_stack(&source->memory, at.sp));
    }
    tracer_release(&stop);
    return true;
}

static place_list frames_of(const struct runner *runner, size_t sample) {
    return python_threads_backtrace(runner->thread->process->source, runner->samples[sample].python,
                                    &runner->samples[sample].unwound);
}

/* The innermost frame of that function, or null. */
static struct place *frame_in(const place_list *frames, const struct place *wanted) {
    FOR_EACH (frame, *frames)
        if (!strcmp(frame->function, wanted->function) && !strcmp(frame->module, wanted->module) &&
            !strcmp(frame->file, wanted->file))
            return frame;
    return NULL;
}

/* Finds the innermost of the program's functions that is in every sample. */
static void find_range(const struct runner *runner, struct report_busy *busy) {
    struct arena *arena = runner->thread->process->snapshot->arena;
    place_list all[SAMPLES + STEPS_KEPT];
    busy->within = NULL;
    for (size_t i = 0; i < runner->count; i++) all[i] = frames_of(runner, i);
    for (size_t depth = 0; runner->count > 1 && depth < all[0].count && !busy->within; depth++) {
        struct place *candidate = all[0].items[depth], *first = candidate, *frame = candidate;
        long long last_line = first->line;
        if (frames_is_library(candidate) || !*candidate->function) continue;
        for (size_t i = 1; i < runner->count && (frame = frame_in(&all[i], candidate)); i++) {
            if (frame->line && frame->line < first->line) first = frame;
            if (frame->line > last_line) last_line = frame->line;
        }
        if (!frame) continue;
        place_list above = {.items = all[0].items + depth, .count = all[0].count - depth};
        busy->within = frames_locate(arena, place_new(arena), &above);
        place_list callers = busy->within->callers;
        *busy->within = *first;
        busy->within->callers = callers;
        busy->last_line = last_line;
    }
}

/* A count that is kept in memory only passes through the registers at some instructions. A script
 * keeps all its variables there. */
static bool comes_back(const struct runner *runner, const struct report_busy *busy) {
    size_t same = 0, different = 0;
    for (size_t i = 0; i < runner->count; i++)
        for (size_t j = 0; j < i; j++) {
            const struct sample *one = &runner->samples[i], *other = &runner->samples[j];
            if (one->unwound.pcs[0] == other->unwound.pcs[0])
                ++*(one->state == other->state ? &same : &different);
        }
    return same >= 2 && same > 4 * different && !(busy->within && busy->within->is_python);
}

/* How well a call that returns this again and again shows a loop to be stuck: 0 for not at all, or
 * -1 if it is progress. */
static int weight_of(const struct tracer_call *call) {
    enum call_kind kind = system_calls_identify(&(struct thread_state){.call = call->number}).kind;
    if (kind == CALL_READS || kind == CALL_WRITES || kind == CALL_AWAITS_CHILD ||
        call->number == SYS_pread64)
        return call->result > 0 ? -1 : 4;
    if (kind == CALL_POLLS || kind == CALL_SELECTS || kind == CALL_EPOLLS) return 3;
    return call->result < 0 ? 2 : call->number == SYS_sched_yield;
}

/* The most telling call, or null unless each returns what it did before. */
static const struct tracer_call *repeated_call(const struct tracer_call *calls, size_t count) {
    const struct tracer_call *best = NULL;
    for (const struct tracer_call *call = calls; call < calls + count; call++) {
        bool repeats = false;
        for (const struct tracer_call *other = calls; other < calls + count; other++) {
            if (other == call || other->number != call->number ||
                (other->first_argument != call->first_argument && call->number != SYS_sched_yield))
                continue;
            if (other->result != call->result) return NULL;
            repeats = true;
        }
        if (repeats && weight_of(call) > (best ? weight_of(best) : 0)) best = call;
    }
    return best;
}

/* A loop that copies data comes back to the same registers too. */
static void judge(struct runner *runner, double seconds, struct report_busy *busy) {
    struct arena *arena = runner->thread->process->snapshot->arena;
    struct tracer_call calls[CALLS];
    struct tracer_stop stop;
    if (!stop_runner(runner, &stop)) return;
    uint64_t before = time_run(runner->thread);
    size_t count = tracer_follow_calls(&stop, calls, CALLS, seconds);
    for (size_t i = 0; i < count; i++)
        if (weight_of(&calls[i]) < 0) return;
    bool does_little_else =
        count >= CALLS / 4 && time_run(runner->thread) - before < (count + 1) * TURN_NS;
    busy->spins = comes_back(runner, busy);
    const struct tracer_call *call =
        busy->spins || does_little_else ? repeated_call(calls, count) : NULL;
    if (!call) return;
    const char *name = system_calls_identify(&(struct thread_state){.call = call->number}).name;
    busy->spins = true;
    busy->call = name ? name : arena_format(arena, "system call %ld", call->number);
    busy->result = call->result < 0 ? arena_format(arena, "-1 (%s)", strerror((int)-call->result))
                                    : arena_format(arena, "%lld", call->result);
}

/* Most samples of a loop around a system call fall into that call. The function that owns the loop
 * is the outermost that a few turns come back to, so this adds samples from there. */
static void step_through_loop(struct runner *runner, double seconds) {
    struct tracer_stop stop;
    size_t first = runner->count;
    uint64_t highest = 0;
    if (!stop_runner(runner, &stop)) return;
    double end = clock_now() + seconds;
    for (int steps = 0; steps < MOST_STEPS && clock_now() < end; steps++) {
        if (!tracer_step(&stop)) return;
        struct registers at = stop.registers;
        if (at.sp > highest) runner->count = first;
        if (at.sp > highest) highest = at.sp;
        bool is_new = at.sp == highest && runner->count < first + STEPS_KEPT;
        for (size_t i = first; i < runner->count; i++)
            is_new &= runner->samples[i].unwound.pcs[0] != at.pc;
        if (is_new) add_sample(runner, at, 0);
    }
    tracer_release(&stop);
}

/* Each gets a first sample. Returns how many are to get more. */
static size_t choose_studied(const runner_list *runners, double window, struct array *scratch) {
    size_t studied = 0;
    FOR_EACH (runner, *runners) {
        struct thread *thread = runner->thread;
        struct thread_state now = thread_state_read(thread->kernel.tid, scratch);
        long long percent =
            (long long)((double)(time_run(thread) - runner->ran_ns) / window / 1e7 + 0.5);
        bool never_slept = now.activity == THREAD_RUNNING && now.sleeps == runner->sleeps;
        if (never_slept || percent >= BUSY_PERCENT)
            thread->entry->busy =
                ARENA_NEW(thread->process->snapshot->arena, struct report_busy,
                          percent < 100 ? percent : 100, .call = "", .result = "");
        for (int tries = 0; !thread->entry->busy && !now.pc && tries < 3; tries++) {
            poll(NULL, 0, 1);
            now = thread_state_read(thread->kernel.tid, scratch);
        }
        if (now.pc && !thread->entry->busy && !thread->sequence) thread->kernel = now;
        if (now.pc)
            thread->registers = (struct registers){.pc = now.pc, .sp = now.sp};
        else if (take_sample(runner))
            studied += runner->is_studied = thread->entry->busy && studied < MOST_STUDIED;
    }
    return studied;
}

void sampler_add(struct snapshot *snapshot, enum stop_policy policy) {
    if (policy < STOP_UNNOTICED) return;
    struct array scratch = {0};
    double start = clock_now();
    runner_list runners = find_runners(snapshot, policy, &scratch);
    if (runners.count) poll(NULL, 0, WINDOW_MS);
    size_t studied = choose_studied(&runners, clock_now() - start, &scratch);
    array_free(&scratch);
    bool wants_more = studied;
    for (double end = clock_now() + SAMPLING; wants_more && clock_now() < end; poll(NULL, 0, 1)) {
        wants_more = false;
        FOR_EACH (runner, runners)
            wants_more |= runner->is_studied && runner->count < SAMPLES && take_sample(runner);
    }
    FOR_EACH (runner, runners) {
        struct report_thread *entry = runner->thread->entry;
        if (runner->count) entry->backtrace = frames_of(runner, 0);
        if (!runner->is_studied) continue;
        find_range(runner, entry->busy);
        judge(runner, FOLLOWING / (double)studied, entry->busy);
        if (!entry->busy->spins || !runner->is_doomed) continue;
        step_through_loop(runner, STEPPING / (double)studied);
        find_range(runner, entry->busy);
    }
}
