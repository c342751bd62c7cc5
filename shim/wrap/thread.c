/* Creating, ending, cancelling and joining threads, POSIX's and C11's. */
#include "core/base/sys.h"
#include "core/lifetime.h"
#include "core/policy.h"
#include "shim/platform/modules.h"
#include "shim/platform/tools.h"
#include "shim/shared/recent.h"
#include "shim/watch/lock_wait.h"
#include "shim/wrap/c11.h"
#include "shim/wrap/leaks.h"
#include "shim/wrap/process.h"
#include "shim/wrap/thread_life.h"

enum { START_THREAD_BYTES = 256, START_PAUSES = 5000, TAG_SHIFT = 56, TAG_GRANULE = 16 };

static void begin(struct task *task, void *frame) {
    /* glibc keeps the descriptor and thread-local data within that size. */
    size_t used = (uintptr_t)pthread_self() - (uintptr_t)frame + SYS_PAGE;
    thread_life_start(task, (uintptr_t)frame,
                      task->stack_size > used ? task->stack_size - used : 0);
    if (recorder_is_on) recorder_start(task);
    /* As if its start routine had called at its first instruction. */
    STUDY(START, task, 0, (&(struct call){.pc = task->identity.start + 1, .sp = (uintptr_t)frame}));
}

static void *start_posix(void *argument) {
    struct task *task = argument;
    void *(*routine)(void *) = (void *(*)(void *))task->routine;
    argument = task->argument;
    begin(task, __builtin_frame_address(0));
    void *result = routine(argument);
    task->identity.fate = FATE_RETURNED;
    return result;
}

static void *start_c11(void *argument) {
    struct task *task = argument;
    thrd_start_t routine = (thrd_start_t)task->routine;
    argument = task->argument;
    begin(task, __builtin_frame_address(0));
    int result = routine(argument);
    task->identity.fate = FATE_RETURNED;
    return (void *)(intptr_t)result;
}

static size_t stack_size_of(const pthread_attr_t *attributes) {
    pthread_attr_t defaults;
    size_t size = 0;
    if (!attributes) pthread_attr_init(&defaults);
    pthread_attr_getstacksize(attributes ? attributes : &defaults, &size);
    if (!attributes) pthread_attr_destroy(&defaults);
    return size;
}

/* Every std::thread has the same start routine. Its argument is an object whose third virtual
 * function runs the callable, which the object holds. Its size is unknown, so the words after it
 * may be read too: within its page, or within its granule if the hardware checks a tag in the
 * pointer. Asking the kernel instead would trip sandboxes. Memcheck would report such a read, so
 * under Valgrind it stops after the one word that every such object has. */
__attribute__((no_sanitize("address"))) static void note_std_thread(struct task *child,
                                                                    uintptr_t pc) {
    uintptr_t starter = (uintptr_t)real_cxx(REAL_START_THREAD);
    if (!starter || pc - starter > START_THREAD_BYTES) return;
    const uintptr_t *state = child->argument;
    uintptr_t safe = (uintptr_t)state >> TAG_SHIFT ? TAG_GRANULE : SYS_PAGE;
    child->identity.runner = ((const uintptr_t *)state[0])[2];
    int words = tools_have_valgrind() ? 1 : ENTRY_WORDS;
    for (int i = 0; i < words && (uintptr_t)&state[i + 1] % safe; i++)
        child->identity.callable[i] = (uint32_t)state[i + 1];
}

static bool is_behind_thread_sanitizer(void) {
    return tools_have_thread_sanitizer() &&
           !modules_is_own(modules_find("pthread_create", MODULES_ALL));
}

/* Returns -1 if there is no memory to watch the thread. Inlined, it shares its caller's frame
 * pointer, which AddressSanitizer follows to the program's line. */
__attribute__((always_inline)) static inline int
create(pthread_t *thread, const pthread_attr_t *attributes, void *(*trampoline)(void *),
       uintptr_t start, void *argument, const struct call *call) {
    process_start();
    struct task *parent = self(), *child = task_create();
    if (!child) {
        core_reduce();
        return -1;
    }
    child->routine = start;
    /* ThreadSanitizer's argument starts with the program's own routine. */
    child->identity.start = trampoline == start_posix && argument && is_behind_thread_sanitizer()
                                ? *(uintptr_t *)argument
                                : start;
    caller_trace_creation(parent, &child->identity, call);
    child->argument = argument;
    leaks_keep_argument(child, argument);
    child->stack_size = stack_size_of(attributes);
    note_std_thread(child, call->pc);
    if (recorder_is_on) recorder_create(parent, child, call);
    if (parent) policy_spawn(parent, child);
    STORE(child->handle, TASK_STARTING, relaxed);
    stall_trigger_add_thread();
    STUDY(CREATE, parent, child, NULL);
    int error = REAL(pthread_create)(thread, attributes, trampoline, child);
    if (parent) policy_spawned(parent, error ? child : NULL);
    if (error) {
        STUDY(NOT_CREATED, parent, child, NULL);
        recent.create_error = error;
        recent.create_failed = child->identity.created;
        stall_trigger_remove_thread(&(struct stall_trigger_stay){0});
        leaks_keep_argument(child, NULL);
        lifetime_end(child);
    }
    STUDY(AFTER, parent, 0, call);
    return error;
}

EXPORT int pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                          void *(*start)(void *), void *argument) {
    /* ThreadSanitizer starts a thread of its own before the program's first, and that must not get
     * the promises. Only that one has no attributes. */
    int error =
        !attributes && is_behind_thread_sanitizer()
            ? -1
            : create(thread, attributes, start_posix, (uintptr_t)start, argument, CALLER(NULL));
    return error < 0 ? REAL(pthread_create)(thread, attributes, start, argument) : error;
}

int c11_thrd_create(thrd_t *thread, thrd_start_t start, void *argument) {
    int error = create(thread, NULL, start_c11, (uintptr_t)start, argument, CALLER(NULL));
    return error < 0 ? REAL(thrd_create)(thread, start, argument) : c11_status(error);
}

static _Noreturn void leave(void *result, uintptr_t pc) {
    struct task *task = self();
    if (task) {
        task->exiting = true;
        task->identity.fate = FATE_EXITED;
        task->identity.exited = pc;
        watch_block_end(task);
    }
    REAL(pthread_exit)(result);
    __builtin_unreachable();
}

EXPORT void pthread_exit(void *result) { leave(result, CALLER_PC()); }

void c11_thrd_exit(int result) { leave((void *)(intptr_t)result, CALLER_PC()); }

/* A new thread's handle is only known once it runs: its creator may not read it back, as the thread
 * may already have freed the place where it was stored. */
static struct task *find_started(pthread_t thread) {
    for (unsigned pauses = 0;; pauses++) {
        bool starting = false;
        struct task *task = task_find((uintptr_t)thread, &starting);
        if (task || !starting || pauses == START_PAUSES) return task;
        sys_pause(pauses);
    }
}

EXPORT int pthread_cancel(pthread_t thread) {
    struct task *target = find_started(thread);
    if (target) {
        STORE(target->cancelled, 1, relaxed);
        core_disrupt();
    }
    return REAL(pthread_cancel)(thread);
}

/* glibc may answer EDEADLK to the second of two threads that join each other. */
static int join_until(struct watch *watch, clockid_t clock, const struct timespec *deadline) {
    pthread_t thread = watch->wait.object;
    return clock == CLOCK_REALTIME
               ? REAL(pthread_timedjoin_np)(thread, watch->context, deadline)
               : REAL(pthread_clockjoin_np)(thread, watch->context, clock, deadline);
}

static int join_blocking(struct watch *watch) {
    return REAL(pthread_join)(watch->wait.object, watch->context);
}

static int joined(int error, pthread_t thread) {
    if (error) return error;
    recent_note_join(thread);
    STUDY(JOINED, self(), thread, NULL);
    return 0;
}

static int join(pthread_t thread, void **result, enum wait_call kind, const struct call *call) {
    static const struct lock_steps steps = {.until = join_until, .block = join_blocking};
    struct watch watch = {.wait = {.call = kind, .object = thread, .lock = thread},
                          .call = *call,
                          .stallable = true,
                          .context = result};
    STUDY(BEFORE, self(), 0, call);
    return joined(lock_wait(self(), &watch, &steps), thread);
}

EXPORT int pthread_join(pthread_t thread, void **result) {
    return join(thread, result, WAIT_JOIN, CALLER(NULL));
}

/* These end by themselves, and only matter for the order that they impose. */
EXPORT int pthread_tryjoin_np(pthread_t thread, void **result) {
    return joined(REAL(pthread_tryjoin_np)(thread, result), thread);
}

EXPORT int pthread_timedjoin_np(pthread_t thread, void **result, const struct timespec *deadline) {
    return joined(REAL(pthread_timedjoin_np)(thread, result, deadline), thread);
}

EXPORT int pthread_clockjoin_np(pthread_t thread, void **result, clockid_t clock,
                                const struct timespec *deadline) {
    return joined(REAL(pthread_clockjoin_np)(thread, result, clock, deadline), thread);
}

int c11_thrd_join(thrd_t thread, int *result) {
    void *value = NULL;
    int error = join(thread, &value, WAIT_THRD_JOIN, CALLER(NULL));
    if (result && !error) *result = (int)(intptr_t)value;
    return c11_status(error);
}
