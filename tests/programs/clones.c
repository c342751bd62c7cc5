/* Children that are made without glibc's fork, so that no fork handler tells vow of them. */
#include "scenario.h"

#include <sys/mman.h>
#include <sys/syscall.h>

static pthread_mutex_t nesting = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP,
                       plain = PTHREAD_MUTEX_INITIALIZER;
static sem_t ready;

/* Older versions of glibc lack it. */
__attribute__((weak)) pid_t _Fork(void);

static void await_clean_end(pid_t child) {
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

/* The timed lock and an unlock out of order are glibc's own, and must know the holder too. */
static void use_locks_as(pid_t id) {
    CHECK(!pthread_mutex_lock(&nesting) && !pthread_mutex_lock(&plain));
    CHECK(nesting.__data.__owner == id && plain.__data.__owner == id);
    CHECK(!pthread_mutex_timedlock(&nesting, &(struct timespec){0}));
    CHECK(!pthread_mutex_unlock(&nesting) && !pthread_mutex_unlock(&nesting));
    CHECK(!pthread_mutex_unlock(&plain));
}

SCENARIO(child_of_underscore_fork_locks, "alone native glibc=2.34") {
    use_locks_as(gettid());
    pid_t child = _Fork();
    if (!child) use_locks_as(gettid()), _exit(0);
    await_clean_end(child);
}

static pid_t raw_clone(void) { return (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0); }

SCENARIO(child_of_raw_clone_keeps_parents_id, "alone native") {
    pid_t parent = gettid(), child = raw_clone();
    if (!child) use_locks_as(parent), _exit(0);
    await_clean_end(child);
}

/* As Chromium does for each renderer. */
static pid_t clone_and_repair(void) {
    int *id = (int *)((char *)pthread_self() + 0x2d0);
#ifdef __aarch64__
    id = (int *)((char *)pthread_self() + 0xd0);
#endif
    CHECK(*id == gettid());
    pid_t child = raw_clone();
    if (!child) *id = gettid();
    return child;
}

SCENARIO(child_repairs_its_id, "alone native") {
    use_locks_as(gettid());
    pid_t child = clone_and_repair();
    if (!child) use_locks_as(gettid()), _exit(0);
    await_clean_end(child);
}

static void *take_backwards(void *argument) {
    pthread_mutex_lock(&plain);
    sem_post(&ready);
    pthread_mutex_lock(&nesting); // blame
    return argument;
}

SCENARIO(repaired_child_is_watched, "deadlock child native unsanitized") {
    if (clone_and_repair()) {
        wait(NULL);
        return;
    }
    pthread_mutex_lock(&nesting); // blame
    keep_alive();
    launch(take_backwards, semaphore(&ready));
    sem_wait(&ready);
    pthread_mutex_lock(&plain); // blame
}

static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;

static void *read_table(void *argument) { return pthread_rwlock_rdlock(&table), argument; }

SCENARIO(first_call_of_a_child_is_an_rwlock, "deadlock child native glibc=2.34") {
    if (_Fork()) {
        wait(NULL);
        return;
    }
    pthread_rwlock_wrlock(&table); // blame
    keep_alive();
    join(launch(read_table, NULL));
}

/* Through a pointer, as binding a call lazily needs thread-local storage. */
static void (*volatile end)(int) = _exit;

static int end_at_once(void *unused) { return end(unused != NULL), 0; }

/* Chromium's sandbox changes its root in such a child. Nothing is mapped around the pointer. */
SCENARIO(child_without_thread_local_storage, "alone native unsanitized") {
    static _Alignas(16) char stack[1 << 16];
    size_t page = (size_t)getpagesize(), guard = 16 * page;
    char *area = (char *)mmap(NULL, 2 * guard, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(!mprotect(area + guard, page, PROT_READ | PROT_WRITE));
    await_clean_end(clone(end_at_once, stack + sizeof stack,
                          CLONE_VM | CLONE_VFORK | CLONE_SETTLS | SIGCHLD, NULL, NULL,
                          area + guard));
}
