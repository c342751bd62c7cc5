#include "shim/shared/remote.h"

bool remote_peek(const struct remote *remote, const void *from, void *into, size_t size) {
    return from && memory_read_all(remote->memory, (uintptr_t)from, into, size);
}

void remote_open(struct remote *remote, const struct memory *memory,
                 const struct remote_root *root) {
    *remote = (struct remote){.memory = memory, .root = *root};
    const struct core *state = root->core;
    if (!state) return;
    remote_peek(remote, root->locks, &remote->locks, sizeof remote->locks);
    remote_peek(remote, &state->tasks, &remote->tasks, sizeof remote->tasks);
    remote_peek(remote, &state->promises, &remote->promises, sizeof remote->promises);
    remote_peek(remote, &state->teams, &remote->teams, sizeof remote->teams);
    remote_peek(remote, (const void *)&state->has_deserted_block, &remote->has_deserted_block, 1);
    remote_peek(remote, &state->sites.slab, &remote->sites, sizeof remote->sites);
    remote_peek(remote, &state->first_number, &remote->first_number, sizeof remote->first_number);
    remote_peek(remote, (const void *)&state->reduced, &remote->reduced, 1);
    remote_peek(remote, (const void *)&state->has_ownerless, &remote->has_ownerless, 1);
}

static bool peek_item(const struct remote *remote, struct slab *slab, uint32_t index, void *into,
                      size_t size) {
    return index && index <= slab_used(slab) && slab_chunk(index) < SLAB_CHUNKS &&
           remote_peek(remote, slab_at(slab, index, size), into, size);
}

bool remote_task(struct remote *remote, uint32_t index, struct task *task) {
    return peek_item(remote, &remote->tasks, index, task, sizeof *task);
}

bool remote_record(struct remote *remote, uint32_t index, struct promise *promise) {
    return peek_item(remote, &remote->promises, index, promise, sizeof *promise) &&
           promise->kind < PROMISE_KINDS && word_status(promise->word) < PROMISE_STATUSES;
}

bool remote_promise(struct remote *remote, promise_ref ref, struct promise *promise) {
    return remote_record(remote, (uint32_t)ref, promise) &&
           promise_ref_of((uint32_t)ref, promise->word) == ref;
}

bool remote_hold(const struct remote *remote, const struct task *task, uint32_t position,
                 struct hold *hold) {
    return position < hold_count(task) &&
           remote_peek(remote, hold_at(task, position), hold, sizeof *hold) &&
           hold->kind < PROMISE_KINDS;
}

bool remote_team(struct remote *remote, uint32_t index, struct team *team) {
    return peek_item(remote, &remote->teams, index, team, sizeof *team) && team->mode < TEAM_MODES;
}

bool remote_share_entry(const struct remote *remote, const struct task *task, uint32_t position,
                        struct share_entry *entry) {
    return position < task->shares.count &&
           remote_peek(remote, (struct share_entry *)task->shares.items + position, entry,
                       sizeof *entry);
}

uint64_t remote_wait(const struct task *task, struct wait *wait) {
    *wait = wait_unpack(task->wait_terms, task->wait_object, task->wait_lock, task->wait_promise);
    return task->tid && task->sequence & 1 && wait->call < WAIT_CALLS ? task->sequence : 0;
}

uintptr_t remote_known_as(const struct remote *remote, uintptr_t object, unsigned kind) {
    uintptr_t outer, inner;
    bool has_alias =
        (kind == PROMISE_READ_LOCK || kind == PROMISE_WRITE_LOCK) &&
        remote_peek(remote,
                    (const void *)&remote->root.recent->aliases[core_slot(object, RECENT_ALIASES)],
                    &outer, sizeof outer) &&
        remote_peek(remote, (const void *)recent_key(outer), &inner, sizeof inner) &&
        inner == object;
    return has_alias ? recent_key(outer) : object;
}
