#include "shim/cli/observe/futex_waits.h"

#include "shim/cli/decode/record_to_json.h"

#include <linux/futex.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

/* A join sleeps on the id in the descriptor of the thread; or, from glibc 2.43, on a word further
 * on that says whether the thread can be joined. */
enum { JOIN_STATE_OFFSET = DESCRIPTOR_TID_OFFSET + 0x358, JOINABLE = 2 };

enum { CONTENDED = 2, WRITER_AND_SLEEPERS = 3, NEAREST_FRAMES = 5 };
enum { MUTEX_TYPE = 3, MUTEX_SHARED = 128, MUTEX_KIND_BITS = 0x3ff };

enum { STREAM_MAGIC = 0xfbad, LARGEST_STREAM = 512 };

struct stream_lock {
    int word, depth;
    uintptr_t holder;
};

#define READ(address, into) memory_read_all(&target->memory, address, &(into), sizeof(into))

static bool guess_join_at(const struct target *target, const struct thread_state *state,
                          uintptr_t offset, struct seen_wait *seen) {
    uintptr_t descriptor = state->arguments[0] - offset;
    int tid;
    if (state->arguments[1] & FUTEX_PRIVATE_FLAG || !target_read_tid(target, descriptor, &tid) ||
        (int)state->arguments[2] != (offset == JOIN_STATE_OFFSET ? JOINABLE : tid) ||
        !target_thread(target, (uint32_t)tid))
        return false;
    *seen =
        (struct seen_wait){true, WAIT_JOIN, PROMISE_THREAD, descriptor, (uint32_t)tid, true, false};
    return true;
}

static bool guess_join(const struct target *target, const struct thread_state *state,
                       struct seen_wait *seen) {
    return guess_join_at(target, state, DESCRIPTOR_TID_OFFSET, seen) ||
           guess_join_at(target, state, JOIN_STATE_OFFSET, seen);
}

static bool guess_stream(const struct target *target, const struct thread_state *state,
                         struct seen_wait *seen) {
    struct stream_lock lock;
    int tid;
    if ((int)state->arguments[1] != FUTEX_WAIT_PRIVATE || (int)state->arguments[2] != CONTENDED ||
        !READ(state->arguments[0], lock) || lock.word != CONTENDED || lock.depth < 0 ||
        !target_read_tid(target, lock.holder, &tid))
        return false;
    *seen = (struct seen_wait){true,
                               WAIT_STREAM_LOCK,
                               PROMISE_STREAM_LOCK,
                               state->arguments[0],
                               tid > 0 ? (uint32_t)tid : 0,
                               true,
                               tid <= 0};
    return true;
}

/* After a fork the surviving thread has a new id, but may still unlock a plain mutex that names its
 * old one. It is the main thread. */
static bool guess_mutex(const struct target *target, const struct thread_state *state,
                        struct seen_wait *seen) {
    pthread_mutex_t mutex;
    if (!READ(state->arguments[0], mutex) || !mutex.__data.__lock || mutex.__data.__owner <= 0 ||
        !mutex.__data.__nusers || mutex.__data.__kind & ~MUTEX_KIND_BITS)
        return false;
    int kind = mutex.__data.__kind, type = kind & MUTEX_TYPE;
    bool checks = type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK,
         shared = kind & MUTEX_SHARED;
    bool gone = target_thread_has_ended(target, (uint32_t)mutex.__data.__owner);
    bool may_be_survivors = target->forked && !checks && state->tid != (uint32_t)target->pid;
    *seen = (struct seen_wait){true,
                               WAIT_MUTEX,
                               PROMISE_MUTEX,
                               state->arguments[0],
                               (uint32_t)mutex.__data.__owner,
                               !shared || checks,
                               gone && !shared && !may_be_survivors};
    return true;
}

/* Readers, and the first writer in line, sleep on the word of the phase; other writers on theirs.
 */
static bool guess_rwlock(const struct target *target, const struct thread_state *state,
                         enum wait_call call, struct seen_wait *seen) {
    pthread_rwlock_t lock;
    bool behind_writer = (int)state->arguments[2] == WRITER_AND_SLEEPERS;
    uintptr_t address =
        state->arguments[0] - (call == WAIT_WRITE_LOCK && behind_writer
                                   ? offsetof(pthread_rwlock_t, __data.__writers_futex)
                                   : offsetof(pthread_rwlock_t, __data.__wrphase_futex));
    if (call == WAIT_READ_LOCK && !behind_writer) address = state->arguments[0];
    if (!READ(address, lock) || lock.__data.__cur_writer < 0 || (unsigned)lock.__data.__shared > 1)
        return false;
    uint32_t writer =
        behind_writer && lock.__data.__readers & 1 ? (uint32_t)lock.__data.__cur_writer : 0;
    bool gone = writer && target_thread_has_ended(target, writer);
    *seen = (struct seen_wait){true,
                               call,
                               PROMISE_WRITE_LOCK,
                               address,
                               writer,
                               writer && !lock.__data.__shared,
                               gone && !lock.__data.__shared};
    return true;
}

/* A block is an annotation around anything at all, so it may have such a wait inside. */
static bool is_unwrapped(const struct target_thread *thread) {
    struct thread_state state = thread->state;
    if (state.activity == THREAD_STOPPED) state.activity = THREAD_ASLEEP; /* no proof takes it */
    return thread_state_in_futex(&state) && (!thread->sequence || thread->wait.call == WAIT_BLOCK);
}

bool futex_waits_guess(struct target *target) {
    bool any = false;
    for (uint32_t i = 0; i < target->threads.count; i++) {
        struct target_thread *thread = target_thread_at(target, i);
        const struct thread_state *state = &thread->state;
        struct seen_wait *seen = &thread->seen;
        *seen = (struct seen_wait){0};
        if (!is_unwrapped(thread)) continue;
        bool by_bitset = (state->arguments[1] & FUTEX_CMD_MASK) == FUTEX_WAIT_BITSET;
        any |= guess_join(target, state, seen) || guess_stream(target, state, seen) ||
               (!by_bitset && guess_mutex(target, state, seen)) ||
               ((int)state->arguments[2] == WRITER_AND_SLEEPERS &&
                ((guess_rwlock(target, state, WAIT_WRITE_LOCK, seen) && seen->holder) ||
                 guess_rwlock(target, state, WAIT_READ_LOCK, seen)));
    }
    return any;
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

static bool is_glibc(const char *module) {
    module = base_name(module);
    return !strncmp(module, "libc.so", 7) || !strncmp(module, "libc-2", 6) ||
           !strncmp(module, "libpthread", 10);
}

/* Only the frames in the module that made the system call count. `in_glibc` is false for syscall(),
 * which other libraries' locks use. */
static int call_by_frames(struct target *target, const struct target_thread *thread,
                          bool *in_glibc) {
    struct symbols *symbols = target_symbols(target);
    uint64_t pcs[NEAREST_FRAMES];
    size_t count = unwind_addresses(symbols, TARGET_MACHINE, &target->memory, thread->registers,
                                    pcs, NEAREST_FRAMES);
    const char *module = count ? symbols_module(symbols, pcs[0]) : "";
    *in_glibc = false;
    if (!count || !strcmp(symbols_function(symbols, pcs[0], NULL), "syscall")) return -1;
    *in_glibc = is_glibc(module);
    for (size_t i = 0; i < count && symbols_module(symbols, pcs[i]) == module; i++) {
        const char *name = symbols_function(symbols, pcs[i], NULL);
        for (size_t row = 0; row < sizeof functions / sizeof *functions; row++)
            if (strstr(name, functions[row].part)) return (int)functions[row].call;
    }
    return -1;
}

static bool is_lock_of(const struct target *target, uintptr_t stream, uintptr_t lock) {
    uintptr_t its_lock;
    unsigned flags;
    return READ(stream + offsetof(FILE, _lock), its_lock) && its_lock == lock &&
           READ(stream, flags) && flags >> 16 == STREAM_MAGIC;
}

/* glibc allocates a stream and its lock together, the lock last. Returns the stream, or 0. */
static uintptr_t stream_before(const struct target *target, uintptr_t lock) {
    for (uintptr_t size = sizeof(FILE); size <= LARGEST_STREAM; size += sizeof(void *))
        if (is_lock_of(target, lock - size, lock)) return lock - size;
    return 0;
}

/* Any of glibc's inner locks may happen to lie before a pointer to a thread, as the one in each
 * thread's descriptor does. So a stream must point to it, unless it is one of libc's statics. In a
 * static program those are the program's, which may also have given a thread its stack. */
static bool is_stream_lock(struct target *target, const struct target_thread *thread) {
    struct symbols *symbols = target_symbols(target);
    uintptr_t lock = thread->seen.object;
    const char *module = symbols_module_of_data(symbols, lock);
    struct stream_lock fields;
    if (stream_before(target, lock) || is_glibc(module)) return true;
    return *module && module == symbols_module(symbols, thread->registers.pc) &&
           READ(lock, fields) && lock - fields.holder >= SYS_PAGE;
}

static bool bears_out(struct target *target, struct target_thread *thread) {
    struct seen_wait *seen = &thread->seen;
    bool in_glibc;
    int call = call_by_frames(target, thread, &in_glibc);
    if (call == WAIT_READ_LOCK || call == WAIT_WRITE_LOCK)
        return guess_rwlock(target, &thread->state, (enum wait_call)call, seen);
    if (!seen->found || seen->kind == PROMISE_WRITE_LOCK) return false;
    /* A condvar wait that is taking its mutex back sleeps in the plain operation, and its own in
     * another. */
    if (seen->call == WAIT_MUTEX)
        return call == WAIT_MUTEX ||
               (call == WAIT_COND && (int)thread->state.arguments[2] == CONTENDED &&
                seen->holder <= 1U << 22);
    if (seen->call == WAIT_STREAM_LOCK && !is_stream_lock(target, thread)) return false;
    /* A stripped libc has no name for the functions that these two sleep in. */
    return call == (int)seen->call || (call < 0 && in_glibc);
}

void futex_waits_confirm(struct target *target) {
    for (uint32_t i = 0; i < target->threads.count; i++) {
        struct target_thread *thread = target_thread_at(target, i);
        if (is_unwrapped(thread) && !bears_out(target, thread))
            thread->seen = (struct seen_wait){0};
    }
}

int futex_waits_call(struct target *target, const struct target_thread *thread) {
    bool in_glibc;
    if (thread->seen.found) return (int)thread->seen.call;
    if (is_unwrapped(thread)) return call_by_frames(target, thread, &in_glibc);
    return thread->sequence ? thread->wait.call : -1;
}

static const char *standard_stream_of(struct target *target, const struct target_thread *thread) {
    static const char *const standard[][2] = {
        {"_IO_2_1_stdin_", "stdin"}, {"_IO_2_1_stdout_", "stdout"}, {"_IO_2_1_stderr_", "stderr"}};
    for (int i = 0; i < 3; i++)
        if (is_lock_of(
                target,
                symbols_find_near(target_symbols(target), thread->registers.pc, standard[i][0]),
                thread->seen.object))
            return standard[i][1];
    return NULL;
}

static json_t *name_of_stream(struct target *target, const struct target_thread *thread) {
    uintptr_t stream = stream_before(target, thread->seen.object);
    int descriptor;
    if (stream && READ(stream + offsetof(FILE, _fileno), descriptor) && descriptor >= 0)
        return json_sprintf("the FILE of descriptor %d", descriptor);
    return json_safe_string(standard_stream_of(target, thread));
}

json_t *futex_waits_name(struct target *target, const struct target_thread *thread) {
    json_t *name = thread->seen.kind == PROMISE_STREAM_LOCK ? name_of_stream(target, thread) : NULL;
    if (!name) name = symbols_name(target_symbols(target), thread->seen.object);
    if (!name) return record_address(thread->seen.object);
    if (strncmp(json_string_value(name), "_rtld_", 6) != 0) return name;
    json_t *plain = json_sprintf("a lock of the dynamic loader, %s", json_string_value(name));
    json_decref(name);
    return plain;
}
