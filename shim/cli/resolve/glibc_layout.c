#include "shim/cli/resolve/glibc_layout.h"

#include "shim/cli/source/source.h"

#include <linux/futex.h>
#include <pthread.h>

/* A join sleeps on the id in the descriptor of the thread; or, from glibc 2.43, on a word further
 * on that says whether the thread can be joined. */
enum { JOIN_STATE_OFFSET = DESCRIPTOR_TID_OFFSET + 0x358, JOINABLE = 2 };

enum { MUTEX_TYPE = 3, MUTEX_SHARED = 128, MUTEX_KIND_BITS = 0x3ff };

enum { STREAM_MAGIC = 0xfbad, LARGEST_STREAM = 512 };

struct stream_lock {
    int word, depth;
    uintptr_t holder;
};

#define READ(source, address, into)                                                                \
    memory_read_all(&(source)->memory, address, &(into), sizeof(into))

static bool guess_join(const struct thread *thread, uintptr_t offset, struct glibc_guess *guess) {
    const uint64_t *arguments = thread->kernel.arguments;
    uintptr_t descriptor = arguments[0] - offset;
    int tid;
    if (arguments[1] & FUTEX_PRIVATE_FLAG ||
        !source_read_tid(thread->process->source, descriptor, &tid) ||
        (int)arguments[2] != (offset == JOIN_STATE_OFFSET ? JOINABLE : tid) ||
        !process_find_thread(thread->process, (uint32_t)tid))
        return false;
    *guess = (struct glibc_guess){WAIT_JOIN, PROMISE_THREAD, descriptor, (uint32_t)tid,
                                  .only_holder_unlocks = true};
    return true;
}

static bool guess_stream(const struct thread *thread, struct glibc_guess *guess) {
    const struct source *source = thread->process->source;
    const uint64_t *arguments = thread->kernel.arguments;
    struct stream_lock lock;
    int tid;
    if ((int)arguments[1] != FUTEX_WAIT_PRIVATE || (int)arguments[2] != GLIBC_CONTENDED ||
        !READ(source, arguments[0], lock) || lock.word != GLIBC_CONTENDED || lock.depth < 0 ||
        !source_read_tid(source, lock.holder, &tid))
        return false;
    *guess = (struct glibc_guess){WAIT_STREAM_LOCK,
                                  PROMISE_STREAM_LOCK,
                                  arguments[0],
                                  tid > 0 ? (uint32_t)tid : 0,
                                  .only_holder_unlocks = true,
                                  .is_abandoned = tid <= 0};
    return true;
}

/* After a fork the surviving thread has a new id, but may still unlock a plain mutex that names its
 * old one. It is the main thread. */
static bool guess_mutex(const struct thread *thread, struct glibc_guess *guess) {
    const struct source *source = thread->process->source;
    uintptr_t address = thread->kernel.arguments[0];
    pthread_mutex_t mutex;
    if (!READ(source, address, mutex) || !mutex.__data.__lock || mutex.__data.__owner <= 0 ||
        !mutex.__data.__nusers || mutex.__data.__kind & ~MUTEX_KIND_BITS)
        return false;
    int type = mutex.__data.__kind & MUTEX_TYPE;
    uint32_t holder = (uint32_t)mutex.__data.__owner;
    bool checks_holder = type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK,
         is_shared = mutex.__data.__kind & MUTEX_SHARED;
    bool may_be_survivors =
        source->is_forked && !checks_holder && thread->kernel.tid != (uint32_t)source->pid;
    *guess = (struct glibc_guess){WAIT_MUTEX,
                                  PROMISE_MUTEX,
                                  address,
                                  holder,
                                  .only_holder_unlocks = !is_shared || checks_holder,
                                  .is_abandoned = !is_shared && !may_be_survivors &&
                                                  source_thread_has_ended(thread->process, holder)};
    return true;
}

/* Readers, and the first writer in line, sleep on the word of the phase; other writers on theirs.
 */
bool glibc_layout_guess_rwlock(const struct thread *thread, enum wait_call call,
                               struct glibc_guess *guess) {
    const uint64_t *arguments = thread->kernel.arguments;
    pthread_rwlock_t lock;
    bool is_behind_writer = (int)arguments[2] == GLIBC_WRITER_AND_SLEEPERS;
    uintptr_t address = arguments[0] - (call == WAIT_WRITE_LOCK && is_behind_writer
                                            ? offsetof(pthread_rwlock_t, __data.__writers_futex)
                                            : offsetof(pthread_rwlock_t, __data.__wrphase_futex));
    if (call == WAIT_READ_LOCK && !is_behind_writer) address = arguments[0];
    if (!READ(thread->process->source, address, lock) || lock.__data.__cur_writer < 0 ||
        (unsigned)lock.__data.__shared > 1)
        return false;
    uint32_t writer =
        is_behind_writer && lock.__data.__readers & 1 ? (uint32_t)lock.__data.__cur_writer : 0;
    bool only_holder_unlocks = writer && !lock.__data.__shared;
    *guess = (struct glibc_guess){call,
                                  PROMISE_WRITE_LOCK,
                                  address,
                                  writer,
                                  only_holder_unlocks,
                                  only_holder_unlocks &&
                                      source_thread_has_ended(thread->process, writer)};
    return true;
}

bool glibc_layout_guess(const struct thread *thread, struct glibc_guess *guess) {
    const uint64_t *arguments = thread->kernel.arguments;
    if (guess_join(thread, DESCRIPTOR_TID_OFFSET, guess) ||
        guess_join(thread, JOIN_STATE_OFFSET, guess) || guess_stream(thread, guess) ||
        ((arguments[1] & FUTEX_CMD_MASK) != FUTEX_WAIT_BITSET && guess_mutex(thread, guess)))
        return true;
    if ((int)arguments[2] != GLIBC_WRITER_AND_SLEEPERS) return false;
    bool fits_writer = glibc_layout_guess_rwlock(thread, WAIT_WRITE_LOCK, guess);
    return (fits_writer && guess->holder) ||
           glibc_layout_guess_rwlock(thread, WAIT_READ_LOCK, guess) || fits_writer;
}

uintptr_t glibc_layout_stream_holder(const struct source *source, uintptr_t lock) {
    struct stream_lock fields;
    return READ(source, lock, fields) ? fields.holder : 0;
}

bool glibc_layout_stream_has_lock(const struct source *source, uintptr_t stream, uintptr_t lock) {
    uintptr_t its_lock;
    unsigned flags;
    return READ(source, stream + offsetof(FILE, _lock), its_lock) && its_lock == lock &&
           READ(source, stream, flags) && flags >> 16 == STREAM_MAGIC;
}

uintptr_t glibc_layout_stream_before(const struct source *source, uintptr_t lock) {
    for (uintptr_t size = sizeof(FILE); size <= LARGEST_STREAM; size += sizeof(void *))
        if (glibc_layout_stream_has_lock(source, lock - size, lock)) return lock - size;
    return 0;
}
