#include "shim/cli/resolve/glibc_lock.h"

#include "shim/cli/resolve/glibc_layout.h"
#include "shim/cli/source/source.h"
#include "shim/cli/symbols/frames.h"
#include "shim/cli/symbols/unwind.h"

enum { NEAREST_FRAMES = 5, LARGEST_TID = 1 << 22 };

/* An annotated block (vow_block_begin) may contain any code, and so a wait that no wrapper sees. A
 * stopped thread is explained like a sleeping one, though no proof takes it. */
static bool sleeps_unwrapped(const struct thread *thread) {
    struct thread_state state = thread->kernel;
    if (state.activity == THREAD_STOPPED) state.activity = THREAD_ASLEEP;
    return thread_state_in_futex(&state) && !thread->awaits_gil &&
           (!thread->sequence || thread->published.call == WAIT_BLOCK);
}

bool glibc_lock_may_be_awaited(const struct thread *thread) {
    return sleeps_unwrapped(thread) && glibc_layout_guess(thread, &(struct glibc_guess){0});
}

/* Parts of the names of glibc's functions, which a stripped libc has too, and the waits that they
 * mean. The innermost frame with a match decides. */
static const struct {
    const char *part;
    enum wait_call call;
} functions[] = {{"pthread_mutex_lock", WAIT_MUTEX},
                 {"pthread_mutex_cond_lock", WAIT_MUTEX},
                 {"pthread_rwlock_rdlock", WAIT_READ_LOCK},
                 {"pthread_rwlock_wrlock", WAIT_WRITE_LOCK},
                 {"pthread_cond_wait", WAIT_COND},
                 {"pthread_cond_destroy", WAIT_COND_DESTROY},
                 {"pthread_barrier_wait", WAIT_BARRIER},
                 {"pthread_once", WAIT_ONCE},
                 {"sem_wait", WAIT_SEMAPHORE},
                 {"pthread_clockjoin_ex", WAIT_JOIN},
                 {"lll_lock_wait_private", WAIT_STREAM_LOCK}};

/* Only the frames in the module that made the system call count. `in_glibc` is false for syscall(),
 * which other libraries' locks use. */
static int call_by_frames(const struct thread *thread, bool *in_glibc) {
    struct source *source = thread->process->source;
    struct symbols *symbols = source_symbols(source);
    struct unwound nearest = unwind_addresses(symbols, SOURCE_MACHINE, &source->memory,
                                              thread->registers, NEAREST_FRAMES);
    const uint64_t *pcs = nearest.pcs;
    size_t count = nearest.count;
    *in_glibc = false;
    if (!count || !strcmp(symbols_function(symbols, pcs[0], NULL), "syscall")) return NO_CALL;
    const char *module = symbols_module(symbols, pcs[0]);
    *in_glibc = frames_is_glibc(module);
    for (size_t i = 0; i < count && symbols_module(symbols, pcs[i]) == module; i++) {
        const char *name = symbols_function(symbols, pcs[i], NULL);
        for (size_t row = 0; row < sizeof functions / sizeof *functions; row++)
            if (strstr(name, functions[row].part)) return (int)functions[row].call;
    }
    return NO_CALL;
}

/* Any of glibc's inner locks may happen to lie before a pointer to a thread, as the one in each
 * thread descriptor does. So a stream must point to it, unless it is one of libc's statics. In a
 * static program libc's data cannot be told from the program's, which may contain a thread's stack.
 * There the lock must not lie inside its holder's thread descriptor. */
static bool is_stream_lock(const struct thread *thread, uintptr_t lock) {
    struct source *source = thread->process->source;
    struct symbols *symbols = source_symbols(source);
    const char *module = symbols_module_of_data(symbols, lock);
    if (glibc_layout_stream_before(source, lock) || frames_is_glibc(module)) return true;
    uintptr_t holder = glibc_layout_stream_holder(source, lock);
    return *module && module == symbols_module(symbols, thread->registers.pc) && holder &&
           lock - holder >= SYS_PAGE;
}

/* `call` and `in_glibc` are from call_by_frames. */
static bool frames_agree(const struct thread *thread, int call, bool in_glibc,
                         const struct glibc_guess *guess) {
    if (guess->kind == PROMISE_WRITE_LOCK) return false;
    /* A condvar wait that is taking its mutex back expects the word of a contended mutex. */
    if (guess->call == WAIT_MUTEX)
        return call == WAIT_MUTEX ||
               (call == WAIT_COND && (int)thread->kernel.arguments[2] == GLIBC_CONTENDED &&
                guess->holder <= LARGEST_TID);
    if (guess->call == WAIT_STREAM_LOCK && !is_stream_lock(thread, guess->object)) return false;
    /* A stripped libc has no name for the functions that a join and a stream's lock sleep in. */
    return call == (int)guess->call || (call == NO_CALL && in_glibc);
}

/* Sets the thread's `call`, and returns whether that is a wait for the lock in `guess`. */
static bool identify(struct thread *thread, struct glibc_guess *guess) {
    bool in_glibc;
    int call = call_by_frames(thread, &in_glibc);
    bool found =
        call == WAIT_READ_LOCK || call == WAIT_WRITE_LOCK
            ? glibc_layout_guess_rwlock(thread, (enum wait_call)call, guess)
            : glibc_layout_guess(thread, guess) && frames_agree(thread, call, in_glibc, guess);
    thread->call = found ? (int)guess->call : call;
    thread->call_is_known = true;
    return found;
}

void glibc_lock_find_call(struct thread *thread) {
    if (thread->call_is_known) return;
    thread->call_is_known = true;
    if (sleeps_unwrapped(thread))
        identify(thread, &(struct glibc_guess){0});
    else if (thread->sequence)
        thread->call = thread->published.call;
}

static void name_stream(const struct thread *thread, struct resource *lock) {
    static const char *const standard[][2] = {
        {"_IO_2_1_stdin_", "stdin"}, {"_IO_2_1_stdout_", "stdout"}, {"_IO_2_1_stderr_", "stderr"}};
    struct source *source = thread->process->source;
    uintptr_t stream = glibc_layout_stream_before(source, lock->address);
    int descriptor;
    if (stream && memory_read_all(&source->memory, stream + offsetof(FILE, _fileno), &descriptor,
                                  sizeof descriptor))
        lock->stream_descriptor = descriptor;
    for (int i = 0; !stream && i < 3; i++) {
        uintptr_t known =
            symbols_find_near(source_symbols(source), thread->registers.pc, standard[i][0]);
        if (glibc_layout_stream_has_lock(source, known, lock->address)) lock->name = standard[i][1];
    }
}

static void add_holder(struct process *process, struct resource *lock,
                       const struct glibc_guess *guess) {
    struct waker holder = {.thread = process_find_thread(process, guess->holder),
                           .kind = guess->kind};
    if (!holder.thread && guess->is_abandoned)
        holder.thread = process_add_ended_thread(process, guess->holder, 0);
    if (!holder.thread) holder.tid = guess->holder; /* it may be another process's */
    holder.is_unsure = !holder.thread || !guess->only_holder_unlocks ||
                       (process->source->ids_differ && !holder.thread->has_ended);
    if (holder.thread || holder.tid) resource_add_waker(process->snapshot, lock, holder);
}

void glibc_lock_resolve(struct thread *thread, bool checks_frames, struct map *locks) {
    struct snapshot *snapshot = thread->process->snapshot;
    struct glibc_guess guess;
    if (!sleeps_unwrapped(thread) ||
        !(checks_frames ? identify(thread, &guess) : glibc_layout_guess(thread, &guess)))
        return;
    struct map_key key = MAP_NUMBERS(guess.object, guess.kind, guess.holder, guess.is_abandoned);
    struct resource *lock = map_get(locks, key);
    if (!lock) {
        lock = map_put(snapshot->arena, locks, key,
                       snapshot_add_resource(snapshot, guess.kind, EVIDENCE_LAYOUT));
        lock->needs = NEEDS_ALL;
        lock->address = guess.object;
        add_holder(thread->process, lock, &guess);
        if (checks_frames && guess.kind == PROMISE_STREAM_LOCK) name_stream(thread, lock);
    }
    LIST_ADD(snapshot->arena, thread->wait.resources, lock);
}

/* A holder inside an annotated block or a retry loop still runs, and may unlock. It cannot end
 * there, so a join on it stays certain. */
void glibc_lock_doubt_running_holder(struct thread *thread) {
    const struct resource *lock = thread_unwrapped_lock(thread);
    struct waker *holder = lock && lock->kind != PROMISE_THREAD ? LIST_AT(lock->wakers, 0) : NULL;
    if (holder && holder->thread && thread_waits_awake(holder->thread) &&
        (holder->thread->published.call == WAIT_BLOCK || holder->thread->published.retried))
        holder->is_unsure = true;
}
