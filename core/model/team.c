#include "core/model/team.h"

#include "core/model/hold.h"
#include "core/model/task.h"

enum { FEW = 16 };

static uint32_t read_link(uint32_t index) { return LOAD(team_at(index)->next_free, relaxed); }

static void write_link(uint32_t index, uint32_t next) {
    STORE(team_at(index)->next_free, next, relaxed);
}

struct team *team_create(struct task *maker, uintptr_t object, enum team_mode mode, site_id made) {
    uint32_t index = free_list_pop(&core.free_teams, read_link);
    if (!index) index = slab_take(&core.teams, sizeof(struct team));
    if (!index) {
        core_reduce();
        return NULL;
    }
    struct team *team = team_at(index);
    if (!team->index) team->index = index;
    FENCE(release); /* pairs with is_still: who sees these fields sees the last record end */
    STORE(team->counts, TEAM_BUNDLE, relaxed); /* so that it is never seen deserted at birth */
    STORE(team->meeting, 0, relaxed);
    STORE(team->pool, 0, relaxed);
    STORE(team->gone_count, 0, relaxed);
    STORE(team->offered_at, 0, relaxed);
    STORE(team->mode, mode, relaxed);
    STORE(team->standing, TEAM_OPEN, relaxed);
    STORE(team->is_group, 0, relaxed);
    STORE(team->named, 0, relaxed);
    STORE(team->has_deserted_block, 0, relaxed);
    STORE(team->waited_on, 0, relaxed);
    STORE(team->unposted, 0, relaxed);
    STORE(team->references, 2, relaxed);
    promise_ref record = promise_add(maker, &(struct promise_draft){.object = object,
                                                                    .kind = PROMISE_TEAM,
                                                                    .status = STATUS_UNOWNED,
                                                                    .owner = index,
                                                                    .made = made});
    STORE(team->record, record, release);
    return record ? team : NULL;
}

static bool is_still(promise_ref record, const struct team *team) {
    FENCE(acquire);
    return team_of(record) == team;
}

struct team *team_acquire(promise_ref record) {
    struct team *team = team_of(record);
    uint32_t references = team ? LOAD(team->references, relaxed) : 0;
    while (references && !CAS(team->references, references, references + 1)) continue;
    if (!references) return NULL;
    if (is_still(record, team)) return team;
    team_release(team);
    return NULL;
}

void team_release(struct team *team) {
    if (ADD(team->references, UINT32_MAX, acq_rel) != 1) return; /* pairs with the other releases */
    for (int i = 0; i < TEAM_GONE; i++) hold_unlist(NULL, SWAP(team->gone[i], 0, relaxed));
    free_list_push(&core.free_teams, team->index, write_link);
}

void team_dissolve(struct team *team) {
    if (promise_remove(NULL, LOAD(team->record, acquire))) team_release(team);
}

bool team_is_checked(struct team *team) {
    promise_ref record = LOAD(team->record, acquire);
    return promise_word(record) && LOAD(team->standing, relaxed) == TEAM_OPEN &&
           LOAD(promise_at(record)->maker, relaxed) >= core.first_number && !core_is_reduced();
}

bool team_orphan(struct team *team) {
    promise_ref record = LOAD(team->record, acquire);
    uint64_t word = promise_word(record);
    return word_status(word) == STATUS_UNOWNED &&
           promise_change(NULL, record, word, word_with(word, STATUS_ORPHANED, team->index));
}

void team_keep_gone(struct team *team, struct task *task, promise_ref bundle,
                    enum finding_cause how) {
    uint64_t word = promise_word(bundle);
    ADD(task->references, 1, relaxed);
    STORE(promise_at(bundle)->ending, how, relaxed);
    promise_change(task, bundle, word, word_with(word, STATUS_ABANDONED, task->index));

    hold_unlist(
        NULL, SWAP(team->gone[team_gone_slot(ADD(team->gone_count, 1, relaxed))], bundle, acq_rel));
}

promise_ref team_bundle_of(struct team *team, struct task *task, int depth) {
    promise_ref few[FEW], found = 0;
    struct array bundles = ARRAY_OVER(few);
    promise_list_all(team_key(team->index, task->index), KIND_BIT(PROMISE_SHARE), &bundles);
    for (uint32_t i = 0; i < bundles.count && !found; i++) {
        promise_ref bundle = ((promise_ref *)bundles.items)[i];
        if (word_status(promise_word(bundle)) == STATUS_OWNED &&
            (depth == TEAM_ANY_DEPTH || promise_at(bundle)->depth == depth))
            found = bundle;
    }
    array_free(&bundles);
    return found;
}

enum team_need team_need(struct task *task, const struct wait *wait) {
    struct team *team = team_of(wait->promise);
    if (!team || task_is_unwinding(task, wait) || !team_is_checked(team)) return TEAM_NEEDS_NOTHING;
    enum team_need need = edge_rules_team_need(wait, team, promise_at(wait->promise));
    FENCE(acquire); /* pairs with team_create */
    return word_status(promise_word(wait->promise)) == STATUS_UNOWNED ? need : TEAM_NEEDS_NOTHING;
}

promise_ref team_pool(struct team *team) {
    promise_ref pool = LOAD(team->pool, acquire);
    return pool == TEAM_NO_ONE_POOL ? 0 : pool;
}

bool team_may_block(struct team *team, enum team_need need, bool offers_stick) {
    uint64_t counts = LOAD(team->counts, acquire);
    uint32_t waiting = LOAD(team->waiting, relaxed);
    if (need == TEAM_NEEDS_EVERY) return waiting || (team_offers(counts) && offers_stick);
    return need == TEAM_NEEDS_ONE && counts && waiting >= team_bundles(counts) &&
           (!team_offers(counts) || offers_stick);
}

static bool is_deserted(struct team *team) {
    enum team_mode mode = (enum team_mode)LOAD(team->mode, relaxed);
    return mode == TEAM_BARRIER ? LOAD(team->gone[0], acquire) != 0
                                : mode == TEAM_ANY && !LOAD(team->counts, acquire);
}

/* The need comes last: a holder ends a lap, or closes a stream, before it goes. */
bool team_has_deserted(struct task *task, const struct wait *wait) {
    struct team *team = team_of(wait->promise);
    return team && is_deserted(team) && team_need(task, wait);
}

void team_note_wait(struct task *task, const struct wait *wait) {
    team_sweep(task, false);
    for (uint32_t i = 0; (wait->promise || wait->lock) && i < task->shares.count; i++) {
        struct share_entry *entry = (struct share_entry *)task->shares.items + i;
        struct team *team = team_at(entry->team);
        entry->counted =
            !edge_rules_has_arrived(wait, LOAD(team->record, relaxed), promise_at(entry->bundle));
        if (entry->counted) ADD(team->waiting, 1, relaxed);
    }
}

void team_note_wait_end(struct task *task) {
    for (uint32_t i = 0; i < task->shares.count; i++) {
        struct share_entry *entry = (struct share_entry *)task->shares.items + i;
        if (entry->counted) ADD(team_at(entry->team)->waiting, UINT32_MAX, relaxed);
        entry->counted = false;
    }
}

void team_sweep(struct task *task, bool closed) {
    struct share_entry *entries = task->shares.items;
    uint32_t kept = 0;
    for (uint32_t i = 0; i < task->shares.count; i++) {
        struct team *team = team_at(entries[i].team);
        bool owned = word_status(promise_word(entries[i].bundle)) == STATUS_OWNED;
        if (entries[i].counted || (owned && promise_word(LOAD(team->record, relaxed)) &&
                                   !(closed && LOAD(team->standing, relaxed) == TEAM_CLOSED))) {
            entries[kept++] = entries[i];
            continue;
        }
        if (owned && promise_remove(task, entries[i].bundle)) team_count_down(team, TEAM_BUNDLE);
        team_release(team);
    }
    task->shares.count = kept;
}

void team_count_down(struct team *team, uint64_t step) {
    bool empty = ADD(team->counts, -step, acq_rel) == step; /* pairs with the loads of `counts` */
    enum team_standing standing = (enum team_standing)LOAD(team->standing, relaxed);
    bool is_done =
        standing == TEAM_CLOSED ||
        (standing == TEAM_OPEN && LOAD(team->mode, relaxed) == TEAM_ALL && !team_is_group(team) &&
         word_status(promise_word(LOAD(team->record, relaxed))) != STATUS_ORPHANED);
    if (empty && is_done)
        team_dissolve(team);
    else
        team_check(team);
}

void team_check(struct team *team) {
    FENCE(seq_cst); /* with the one in wait_begin: this sees the waiter, or it sees this change */
    promise_ref record = LOAD(team->record, relaxed);
    if (!team_is_checked(team) || !LOAD(promise_at(record)->awaited, relaxed)) return;
    bool suspect = LOAD(team->mode, relaxed) == TEAM_BARRIER
                       ? meeting_arrived(LOAD(team->meeting, relaxed)) && is_deserted(team)
                       : is_deserted(team) || team_may_block(team, TEAM_NEEDS_ONE, team_pool(team));
    if (suspect && word_status(promise_word(record)) == STATUS_UNOWNED)
        core_hooks.check_team(record);
}
