/* Teams: promises with several owners.
 *
 * A team has a promise record at its object's address, which is what a waiter names, and a struct
 * team for its counts. The shares that one job holds are one more record, a bundle, under a key
 * made of the team and the task. So no step depends on how many shares there are.
 *
 * A count goes up before its bundle or offer exists, and down after that has gone. So whoever has
 * found as many bundles as the count says has found them all. */
#pragma once

#include "core/model/edge_rules.h"
#include "core/model/promise.h"

enum { TEAM_MOST_SHARES = (1 << 24) - 1 };

/* Steps of `counts`. */
#define TEAM_BUNDLE ((uint64_t)1)
#define TEAM_OFFER ((uint64_t)1 << 32)

static inline uint32_t team_bundles(uint64_t counts) { return (uint32_t)counts; }
static inline uint32_t team_offers(uint64_t counts) { return (uint32_t)(counts >> 32); }

static inline uint32_t meeting_shares(uint64_t meeting) { return meeting & TEAM_MOST_SHARES; }

static inline uint32_t meeting_arrived(uint64_t meeting) {
    return meeting_shares(meeting >> MEETING_ARRIVED);
}

/* No address has its top bit set. */
static inline uintptr_t team_key(uint32_t team, uint32_t task) {
    return (uintptr_t)1 << 63 | (uintptr_t)team << 32 | task;
}

static inline uint32_t team_in_key(uintptr_t key) { return key >> 32 & INT32_MAX; }

static inline struct team *team_at(uint32_t index) {
    return slab_at(&core.teams, index, sizeof(struct team));
}

static inline struct team *team_of_bundle(promise_ref bundle) {
    return team_at(team_in_key(promise_object(bundle)));
}

/* The team of a live record, or null. Without a reference it may be another team's by the time that
 * it is read, so the reader looks at the record again afterwards. */
static inline struct team *team_of(promise_ref record) {
    uint64_t word = promise_word(record);
    return word && promise_kind_of(record) == PROMISE_TEAM ? team_at(word_owner(word)) : NULL;
}

static inline bool team_is_group(struct team *team) { return LOAD(team->is_group, relaxed); }

/* The new team has no shares yet. The caller gets a reference. Null if memory is short. */
struct team *team_create(struct task *maker, uintptr_t object, enum team_mode mode, site_id made);

/* As team_of, with a reference for the caller. */
struct team *team_acquire(promise_ref record);
void team_release(struct team *team);

/* Removes its record. Bundles that are left mean nothing any more. */
void team_dissolve(struct team *team);

/* Whether the rules still apply: it is not dissolved, closed, ignored or the parent process's. */
bool team_is_checked(struct team *team);

/* Its omitted set is reported, so it gives no more edges. Returns false if that was so already. */
bool team_orphan(struct team *team);

/* The first to go is kept for good, and the rest take turns. */
static inline unsigned team_gone_slot(uint32_t nth) {
    return nth ? 1 + (nth - 1) % (TEAM_GONE - 1) : 0;
}

/* Keeps an emptied bundle, and with it its task, to say in a report who has gone. */
void team_keep_gone(struct team *team, struct task *task, promise_ref bundle,
                    enum finding_cause how);

/* The task's bundle in the job at `depth`, or with TEAM_ANY_DEPTH in any; or none. */
enum { TEAM_ANY_DEPTH = -1 };
promise_ref team_bundle_of(struct team *team, struct task *task, int depth);

static inline uint32_t bundle_size(promise_ref bundle) {
    return LOAD(promise_at(bundle)->size, relaxed);
}

enum team_need team_need(struct task *task, const struct wait *wait);

/* The pool that all its offers are made to, or none. */
promise_ref team_pool(struct team *team);

/* False if a holder or a worker that the need could be met by is running. It only reads counts.
 * `offers_stick` says whether the pool of its offers may be starved. */
bool team_may_block(struct team *team, enum team_need need, bool offers_stick);

/* Whether the wait is left with nobody to meet its need. */
bool team_has_deserted(struct task *task, const struct wait *wait);

/* Keep each team's count of waiting holders. The first comes before the fence of wait_begin. */
void team_note_wait(struct task *task, const struct wait *wait);
void team_note_wait_end(struct task *task);

/* Forgets the task's entries whose bundle or team has gone, or with `closed` whose team is closed.
 */
void team_sweep(struct task *task, bool closed);

/* A bundle has gone, or a temporary count: ends the team if it is done, or has it checked. */
void team_count_down(struct team *team, uint64_t step);

/* Call after a running thread has changed the team: no waiter will walk again. */
void team_check(struct team *team);
