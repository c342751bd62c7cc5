#include "core/detect/stall_trigger.h"

#include "core/base/sys.h"
#include "core/model/task.h"

/* A slot is a tag (32 bits), its object's waiters (16) and their credits (16); 0 when unused. An
 * object may be in any slot of one group. The part of the table in use follows the thread count;
 * waiters that it has outgrown just get no credit. */
enum { GROUP = 4, SLOTS = 1 << 17, FEWEST_SLOTS = 256, SLOTS_PER_THREAD = 4, WAITER = 1 << 16 };

static struct {
    _Alignas(CACHE_LINE)
        ATOMIC(uint64_t) state; /* high half: wake-ups so far; low half: running threads */
    ATOMIC(int32_t) credits, condvar_mutex_holders;
    _Alignas(CACHE_LINE) ATOMIC(uint32_t) span;
    bool off;
} idle;

static _Alignas(CACHE_LINE) ATOMIC(uint64_t) slots[SLOTS] SPARSE;

static const uint64_t WAKE_UP = (uint64_t)1 << 32 | 1;

static uint32_t tag_of(uintptr_t object) { return (uint32_t)(core_hash(object) >> 32) | 1; }

static unsigned waiters_in(uint64_t slot) { return (uint16_t)(slot >> 16); }

static unsigned credits_in(uint64_t slot) { return (uint16_t)slot; }

static uint32_t span(void) {
    uint32_t span = LOAD(idle.span, relaxed);
    return span ? span : FEWEST_SLOTS;
}

static ATOMIC(uint64_t) * group_of(uintptr_t object) {
    return &slots[tag_of(object) & (span() - GROUP)];
}

/* Credits in a part that has been outgrown could never be taken back by stall_trigger_debit. */
static void withdraw_credits(uint32_t count) {
    for (uint32_t i = 0; i < count; i++) {
        uint64_t slot = LOAD(slots[i], relaxed);
        while (credits_in(slot) && !CAS(slots[i], slot, slot - credits_in(slot))) continue;
        if (credits_in(slot)) ADD(idle.credits, -(int32_t)credits_in(slot), relaxed);
    }
}

void stall_trigger_turn_off(void) { idle.off = true; }

bool stall_trigger_is_on(void) { return !idle.off; }

void stall_trigger_add_thread(void) {
    if (idle.off) return;
    ADD(idle.state, WAKE_UP, relaxed);
    uint32_t before = span();
    if (before == SLOTS || before >= task_last() * SLOTS_PER_THREAD) return;
    STORE(idle.span, before * 2, relaxed);
    withdraw_credits(before);
}

/* Every thread updates the credits before it stops running. The acq_rel chain on `state` hands
 * them to the last. */
static bool stop_running(struct stall_trigger_stay *stay) {
    stay->seen = ADD(idle.state, UINT64_MAX, acq_rel) - 1;
    return !(uint32_t)stay->seen &&
           (LOAD(idle.credits, relaxed) <= 0 || LOAD(idle.condvar_mutex_holders, relaxed));
}

bool stall_trigger_remove_thread(struct stall_trigger_stay *stay) {
    return !idle.off && stop_running(stay);
}

static ATOMIC(uint64_t) * take_slot(uintptr_t object) {
    ATOMIC(uint64_t) *group = group_of(object);
    uint64_t tag = tag_of(object);
    for (int i = 0; i < GROUP; i++) {
        uint64_t slot = LOAD(group[i], relaxed);
        while ((!slot || slot >> 32 == tag) && waiters_in(slot) < STALL_TRIGGER_EVERYONE)
            if (CAS(group[i], slot, (slot | tag << 32) + WAITER)) return &group[i];
    }
    return NULL;
}

/* The arrival that completes a round credits all of it, itself included: libc may take them in
 * another order, but lets as many through. */
static void credit_full_round(ATOMIC(uint64_t) * place, unsigned parties) {
    uint64_t slot = LOAD(*place, relaxed);
    while (waiters_in(slot) - credits_in(slot) >= parties) {
        if (!CAS(*place, slot, slot + parties)) continue;
        ADD(idle.credits, (int32_t)parties, relaxed);
        return;
    }
}

bool stall_trigger_enter(struct stall_trigger_stay *stay, uintptr_t object, unsigned parties,
                         bool holds_condvar_mutex) {
    stay->object = object;
    stay->slot = object ? take_slot(object) : NULL;
    if (stay->slot && parties) credit_full_round(stay->slot, parties);
    stay->holds_condvar_mutex = holds_condvar_mutex;
    if (holds_condvar_mutex) ADD(idle.condvar_mutex_holders, 1, relaxed);
    return stop_running(stay);
}

/* Returns whether that used up a credit. */
static bool leave_slot(ATOMIC(uint64_t) * place) {
    uint64_t slot = LOAD(*place, relaxed), next;
    do {
        if (!slot) return false; /* a signal handler forked */
        next = waiters_in(slot) == 1 ? 0 : slot - WAITER - (credits_in(slot) != 0);
    } while (!CAS(*place, slot, next));
    return credits_in(slot);
}

void stall_trigger_leave(struct stall_trigger_stay *stay) {
    ADD(idle.state, WAKE_UP, relaxed);
    if (stay->holds_condvar_mutex) ADD(idle.condvar_mutex_holders, -1, relaxed);
    if (stay->slot && leave_slot(stay->slot))
        ADD(idle.credits, -1, relaxed);
    else if (stay->object) /* its wake-up may have been credited to a waiter in another slot */
        stall_trigger_debit(stay->object);
}

bool stall_trigger_unchanged(const struct stall_trigger_stay *stay) {
    return LOAD(idle.state, acquire) == stay->seen;
}

void stall_trigger_credit(uintptr_t object, unsigned count) {
    if (idle.off) return;
    ATOMIC(uint64_t) *group = group_of(object);
    for (int i = 0; i < GROUP && count; i++) {
        uint64_t slot = LOAD(group[i], relaxed);
        while (slot >> 32 == tag_of(object) && credits_in(slot) < waiters_in(slot)) {
            unsigned open = waiters_in(slot) - credits_in(slot),
                     given = open < count ? open : count;
            if (!CAS(group[i], slot, slot + given)) continue;
            ADD(idle.credits, (int32_t)given, relaxed);
            count -= given;
            break;
        }
    }
}

void stall_trigger_debit(uintptr_t object) {
    if (idle.off) return;
    ATOMIC(uint64_t) *group = group_of(object);
    for (int i = 0; i < GROUP; i++) {
        uint64_t slot = LOAD(group[i], relaxed);
        while (slot >> 32 == tag_of(object) && credits_in(slot)) {
            if (!CAS(group[i], slot, slot - 1)) continue;
            ADD(idle.credits, -1, relaxed);
            return;
        }
    }
}

void stall_trigger_after_fork(unsigned threads) {
    if (idle.off) return;
    for (uint32_t i = 0; i < span(); i++)
        if (LOAD(slots[i], relaxed)) STORE(slots[i], 0, relaxed);
    STORE(idle.state, threads, relaxed);
    STORE(idle.credits, 0, relaxed);
    STORE(idle.condvar_mutex_holders, 0, relaxed);
}
