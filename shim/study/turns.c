#include "shim/study/turns.h"

#include "core/base/sys.h"
#include "shim/platform/coarse_clock.h"
#include "shim/platform/real.h"

enum { SEATS = 512, LOCKS = 6, POLLERS_PAUSES = 4 };

/* For so long a thread still counts as running: after a wake-up, which another may have taken; and
 * after a call that may not block, or a wake-up that may not be meant for it. */
enum { WOKEN_NS = 20000000, UNSURE_NS = 300000 };

/* No event says that those times have passed, so a thread that stands by keeps looking. */
enum { FIRST_LOOK_NS = 200000, RAREST_LOOK_NS = 3200000 };

enum doing { ABSENT, RUNS, IS_BLOCKED, STANDS_BY };

/* A thread writes its own seat, and `doing` last. Others write the marked fields. */
struct seat {
    ATOMIC(uint32_t) doing;    /* another thread changes STANDS_BY to RUNS; it is the futex */
    ATOMIC(uint8_t) is_woken;  /* by a waker; for one that stands by, its condvar was signalled */
    ATOMIC(uint8_t) is_wanted; /* by a thread that needs one of its locks */
    ATOMIC(uint8_t) is_timed, is_nap, is_hasty, end;
    ATOMIC(uint64_t) runs_until; /* by a waker too */
    ATOMIC(uint64_t) order;      /* for one that is blocked, when it began */
    ATOMIC(uintptr_t) object, lock;
    ATOMIC(uintptr_t) locks[LOCKS]; /* that it holds; the first is its own end */
};

static struct seat *seats;
static ATOMIC(uint32_t) seats_used, standing, standing_with_locks;
static THREAD_LOCAL unsigned pauses;

#define FOR_EACH_SEAT(seat)                                                                        \
    for (__typeof__(seats)(seat) = seats, seat##_end = seats + LOAD(seats_used, relaxed);          \
         (seat) < seat##_end; (seat)++)

void turns_prepare(void) { seats = sys_alloc(SEATS * sizeof *seats); }

static struct seat *seat_of(const struct task *task) {
    return seats && task && task->index < SEATS ? &seats[task->index] : NULL;
}

static bool holds(struct seat *seat, uintptr_t lock) {
    for (int i = 0; i < LOCKS; i++)
        if (LOAD(seat->locks[i], relaxed) == lock) return true;
    return false;
}

/* Tells those that stand by with this lock. Returns whether any holder is not running. */
static bool ask_holders(uintptr_t lock) {
    bool is_held = false;
    FOR_EACH_SEAT (seat) {
        uint32_t doing = LOAD(seat->doing, acquire);
        if (doing <= RUNS || !holds(seat, lock)) continue;
        is_held = true;
        if (doing == STANDS_BY && LOAD(seat->locks[0], relaxed) != lock)
            STORE(seat->is_wanted, 1, relaxed);
    }
    return is_held;
}

/* What the threads that do not stand by are doing. */
struct scene {
    bool any_runs, any_naps, any_is_timed;
    uintptr_t asked; /* the last lock whose holders were looked for, as a crowd waits for one... */
    bool is_held;    /* ...and the answer */
};

static bool ask_holders_once(struct scene *scene, uintptr_t lock) {
    if (scene->asked != lock) scene->is_held = ask_holders(scene->asked = lock);
    return scene->is_held;
}

/* A timed wait on a condvar may need its mutex back at any time. */
static void add_blocked(struct scene *scene, struct seat *seat, uint64_t now) {
    uintptr_t lock = LOAD(seat->lock, relaxed);
    bool has_object = LOAD(seat->object, relaxed), is_timed = LOAD(seat->is_timed, relaxed),
         needs_lock = lock && (!has_object || LOAD(seat->is_woken, relaxed)),
         is_locked_out =
             (needs_lock || (lock && is_timed)) && ask_holders_once(scene, lock) && needs_lock;
    scene->any_runs |=
        !is_locked_out && (now < LOAD(seat->runs_until, relaxed) || (needs_lock && !has_object));
    scene->any_naps |= LOAD(seat->is_nap, relaxed);
    scene->any_is_timed |= is_timed;
}

static bool is_wanted(struct seat *seat) {
    return LOAD(seat->is_wanted, relaxed) || LOAD(seat->is_woken, relaxed);
}

/* A thread before a condvar wait that nobody wants might as well be in that wait, so it stays for
 * as long as any other thread may yet move. */
static bool may_end(struct seat *seat, struct scene scene) {
    enum plan_end end = LOAD(seat->end, relaxed);
    if (end == PLAN_WANTED && is_wanted(seat))
        return !scene.any_runs || LOAD(seat->is_hasty, relaxed);
    return !scene.any_runs && (end == PLAN_OTHERS_PAUSED || !scene.any_naps) &&
           (end != PLAN_WANTED || !scene.any_is_timed);
}

/* Each thread calls this after it has stopped running. Of two that stop at once, at least one sees
 * that the other has. */
static void pass_turn(const struct seat *own) {
    atomic_thread_fence(memory_order_seq_cst);
    if (!LOAD(standing, relaxed)) return;
    uint64_t now = coarse_clock_exact_ns();
    struct scene scene = {0};
    struct seat *next = NULL;
    FOR_EACH_SEAT (seat) {
        uint32_t doing = LOAD(seat->doing, acquire);
        scene.any_runs |= doing == RUNS;
        if (doing == IS_BLOCKED) add_blocked(&scene, seat, now);
    }
    FOR_EACH_SEAT (seat)
        if (LOAD(seat->doing, acquire) == STANDS_BY && may_end(seat, scene) &&
            (!next || LOAD(seat->order, relaxed) < LOAD(next->order, relaxed)))
            next = seat;
    uint32_t expected = STANDS_BY;
    if (next && CAS(next->doing, expected, RUNS) && next != own)
        sys_wake((uintptr_t)&next->doing, 1);
}

static void sit_down(struct seat *seat, const struct task *task, enum doing doing) {
    uint32_t count = hold_count(task);
    for (uint32_t i = 0; i < LOCKS; i++)
        STORE(seat->locks[i], i < count ? hold_at(task, i ? count - i : 0)->object : 0, relaxed);
    STORE(seat->is_woken, 0, relaxed);
    STORE(seat->is_wanted, 0, relaxed);
    STORE(seat->doing, doing, release);
}

/* The wake-up that this thread got was put down to another. */
static void take_back_wake_up(const struct seat *own, uintptr_t object) {
    FOR_EACH_SEAT (seat) {
        if (seat == own || LOAD(seat->doing, acquire) != IS_BLOCKED ||
            LOAD(seat->object, relaxed) != object || !LOAD(seat->is_woken, relaxed))
            continue;
        STORE(seat->is_woken, 0, relaxed);
        STORE(seat->runs_until, 0, relaxed);
        return;
    }
}

void turns_run(const struct task *task) {
    struct seat *seat = seat_of(task);
    uint32_t before = seat ? LOAD(seat->doing, relaxed) : RUNS;
    if (before == RUNS) return;
    STORE(seat->doing, RUNS, relaxed);
    if (before == IS_BLOCKED && LOAD(seat->object, relaxed) && !LOAD(seat->is_woken, relaxed) &&
        !LOAD(seat->is_timed, relaxed))
        take_back_wake_up(seat, LOAD(seat->object, relaxed));
    uint32_t used = LOAD(seats_used, relaxed);
    while (used <= task->index && !CAS(seats_used, used, task->index + 1)) continue;
}

void turns_leave(const struct task *task) {
    struct seat *seat = seat_of(task);
    if (!seat) return;
    STORE(seat->doing, ABSENT, relaxed);
    pass_turn(seat);
}

void turns_after_fork(void) {
    FOR_EACH_SEAT (seat) STORE(seat->doing, ABSENT, relaxed);
    STORE(standing, 0, relaxed);
    STORE(standing_with_locks, 0, relaxed);
}

void turns_block(const struct task *task, struct turns_block block) {
    struct seat *seat = seat_of(task);
    if (!seat) return;
    uint64_t now = coarse_clock_exact_ns();
    turns_run(task);
    STORE(seat->object, block.object, relaxed);
    STORE(seat->lock, block.lock, relaxed);
    STORE(seat->is_timed, block.is_timed, relaxed);
    STORE(seat->is_nap, block.is_nap, relaxed);
    STORE(seat->order, now, relaxed);
    STORE(seat->runs_until, block.may_pass ? now + UNSURE_NS : 0, relaxed);
    sit_down(seat, task, IS_BLOCKED);
    pass_turn(seat);
}

static void mark_woken(struct seat *seat, bool is_sure) {
    STORE(seat->is_woken, is_sure, relaxed);
    STORE(seat->runs_until, coarse_clock_exact_ns() + (is_sure ? WOKEN_NS : UNSURE_NS), relaxed);
}

/* A single wake-up mostly goes to the thread that has waited longest. */
void turns_wake(uintptr_t object, bool everyone, bool is_sure) {
    struct seat *first = NULL;
    pauses = 0;
    FOR_EACH_SEAT (seat) {
        uint32_t doing = LOAD(seat->doing, acquire);
        if (doing <= RUNS || LOAD(seat->object, relaxed) != object || LOAD(seat->is_woken, relaxed))
            continue;
        if (everyone || doing == STANDS_BY)
            mark_woken(seat, is_sure);
        else if (!first || LOAD(seat->order, relaxed) < LOAD(first->order, relaxed))
            first = seat;
    }
    if (first) mark_woken(first, is_sure);
}

bool turns_count_pause(void) { return ++pauses > POLLERS_PAUSES; }

void turns_want(uintptr_t lock) {
    if (LOAD(standing_with_locks, relaxed)) ask_holders(lock);
}

static uint64_t earlier(uint64_t one, uint64_t other) { return one < other ? one : other; }

/* A cancellation is for the wait that comes next, and so ends the delay. */
static struct turns_outcome await_turn(struct seat *seat, const struct task *task,
                                       const struct turns_delay *delay) {
    uint64_t start = coarse_clock_exact_ns(), now = start, end = start + delay->limit_ns,
             wanted_at = delay->end == PLAN_WANTED ? 0 : start;
    for (uint64_t look = FIRST_LOOK_NS;
         LOAD(seat->doing, acquire) == STANDS_BY && !LOAD(task->cancelled, relaxed);
         look = earlier(2 * look, RAREST_LOOK_NS)) {
        if (!wanted_at && is_wanted(seat)) end = earlier(end, (wanted_at = now) + delay->wanted_ns);
        if (now >= end) break;
        sys_sleep_on((uintptr_t)&seat->doing, STANDS_BY, earlier(look, end - now));
        if (LOAD(seat->doing, acquire) == STANDS_BY) pass_turn(seat);
        now = coarse_clock_exact_ns();
    }
    return (struct turns_outcome){.lasted_ns = now - start + 1,
                                  .in_way_ns = wanted_at ? now - wanted_at : 0,
                                  .ran_out = SWAP(seat->doing, RUNS, relaxed) == STANDS_BY,
                                  .was_signalled = LOAD(seat->is_woken, relaxed)};
}

struct turns_outcome turns_stand_by(const struct task *task, const struct turns_delay *delay) {
    struct seat *seat = seat_of(task);
    struct turns_outcome outcome = {0};
    if (!seat) return outcome;
    STORE(seat->object, delay->condvar, relaxed);
    STORE(seat->end, delay->end, relaxed);
    STORE(seat->order, delay->order, relaxed);
    STORE(seat->is_hasty, !delay->wanted_ns, relaxed);
    uint32_t has_locks = hold_count(task) > 1;
    ADD(standing, 1, relaxed);
    ADD(standing_with_locks, has_locks, relaxed);
    sit_down(seat, task, STANDS_BY);
    pass_turn(seat);
    if (LOAD(seat->doing, acquire) == STANDS_BY) outcome = await_turn(seat, task, delay);
    ADD(standing, UINT32_MAX, relaxed);
    ADD(standing_with_locks, -has_locks, relaxed);
    return outcome;
}
