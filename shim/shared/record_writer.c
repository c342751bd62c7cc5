#include "shim/shared/record_writer.h"

#include "core/base/sys.h"
#include "shim/shared/buffer.h"
#include "shim/shared/proc.h"
#include "shim/shared/protocol.h"
#include "shim/shared/record_format.h"
#include "shim/shared/remote_waits.h"
#include "shim/shared/site_text.h"
#include "shim/shared/test_name.h"
#include "shim/shared/wake_up_table.h"

#include <elf.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/syscall.h>

#ifdef __aarch64__
enum { MACHINE = EM_AARCH64 };
#else
enum { MACHINE = EM_X86_64 };
#endif

enum {
    STACK_BYTES = 64 * 1024,
    TEXT_BYTES = 4096,
    HOLDERS_NAMED = 64,

    COMMAND_BYTES = 2048
};

struct writer {
    struct array *out;
    struct remote *remote;
    bool inside;                   /* the process is the caller's own */
    struct array written;          /* a byte for each task index */
    uint64_t now;                  /* by recent_now; 0 in a core */
    struct wake_up_table wake_ups; /* empty unless it is about the whole process */
};

/* Returns where the item starts, for close_item. */
static size_t open_item(struct writer *writer, enum raw_tag tag, const void *fixed, size_t size) {
    size_t start = writer->out->count;
    buffer_add(writer->out, &(struct raw_item){tag, 0}, sizeof(struct raw_item));
    buffer_add(writer->out, fixed, size);
    return start;
}

static void close_item(struct writer *writer, size_t start) {
    struct array *out = writer->out;
    if (out->failed) return;
    ((struct raw_item *)(out->bytes + start))->size =
        (uint32_t)(out->count - start - sizeof(struct raw_item));
    buffer_add(out, (char[RAW_ALIGN]){0}, -(out->count - start) % RAW_ALIGN);
}

static void add_item(struct writer *writer, enum raw_tag tag, const void *fixed, size_t size) {
    close_item(writer, open_item(writer, tag, fixed, size));
}

/* Returns how many bytes could be read. */
static size_t add_memory(struct writer *writer, uintptr_t address, size_t size) {
    char *room = buffer_extend(writer->out, size);
    if (!room) return 0;
    long got = writer->remote->memory->read(writer->remote->memory, address, room, size);
    if (got < 0) got = 0;
    writer->out->count -= size - (size_t)got;
    return (size_t)got;
}

static void add_site(struct writer *writer, enum raw_site_role role, uint32_t thread,
                     const char *text, uintptr_t pc) {
    if (!pc) return;
    struct raw_site raw = {.role = role, .thread = thread, .pc = pc};
    size_t start = open_item(writer, RAW_SITE, &raw, sizeof raw);
    struct array *out = writer->out;
    size_t got = text ? add_memory(writer, (uintptr_t)text, TEXT_BYTES) : 0;
    struct site_text parsed;
    out->count -= got;
    if (got && site_text_parse(out->bytes + out->count, got, &parsed)) out->count += parsed.size;
    close_item(writer, start);
}

static void add_numbered_site(struct writer *writer, enum raw_site_role role, uint32_t thread,
                              site_id id) {
    struct site site;
    if (id && id <= slab_used(&writer->remote->sites) &&
        remote_peek(writer->remote, slab_at(&writer->remote->sites, id, sizeof site), &site,
                    sizeof site))
        add_site(writer, role, thread, site.text, site.pc);
}

#ifdef __x86_64__
/* Puts the saved frame pointers back between the words, on a stack at a made-up address. */
static void add_frame_pointers(struct raw_site *raw, const struct trail *trail) {
    uint32_t *pointer = &raw->fp;
    raw->sp = 1 << 16;
    for (size_t link = 0; link < RAW_SITE_WORDS / 2; link++) {
        if (!(trail->links >> link & 1)) continue;
        *pointer = raw->sp + 16 * (uint32_t)link;
        pointer = &raw->words[2 * link];
    }
}
#else
static void add_frame_pointers(struct raw_site *raw, const struct trail *trail) {
    raw->sp = trail->sp;
    raw->fp = trail->fp;
}
#endif

struct raw_site record_site_of(const struct trail *trail, const uint32_t *deeper) {
    struct raw_site raw = {.pc = trail->pc};
    add_frame_pointers(&raw, trail);
    for (int i = 0; i < TRAIL_WORDS + (deeper ? DEEPER_WORDS : 0); i++)
        raw.words[(TRAIL_FIRST + i * TRAIL_STEP) / 8] =
            i < TRAIL_WORDS ? trail->words[i] : deeper[i - TRAIL_WORDS];
    return raw;
}

static void add_trail(struct writer *writer, enum raw_site_role role, uint32_t thread,
                      const struct trail *trail, const uint32_t *deeper) {
    struct raw_site raw = record_site_of(trail, deeper);
    raw.role = role;
    raw.thread = thread;
    if (raw.pc) add_item(writer, RAW_SITE, &raw, sizeof raw);
}

static void add_taken(struct writer *writer, enum raw_site_role role, uint32_t thread,
                      const struct hold *hold) {
    struct trail trail = hold->taken;
    for (int i = hold_trail_words(hold->kind); i < TRAIL_WORDS; i++) trail.words[i] = 0;
    add_trail(writer, role, thread, &trail, NULL);
}

static uint64_t ticks_since(const struct writer *writer, uint64_t then) {
    return then && writer->now > then ? writer->now - then : 0;
}

static void add_stack(struct writer *writer, const struct task *task, const struct call *call) {
    struct raw_stack raw = {call->pc, call->sp, call->fp};
    size_t start = open_item(writer, RAW_STACK, &raw, sizeof raw), size = STACK_BYTES;
    size_t used = task->stack_high - call->sp + SYS_PAGE / 8;
    if (writer->inside && start < PROTOCOL_LARGEST_RECORD / 2)
        add_memory(writer, call->sp, used < size ? used : size);
    close_item(writer, start);
}

static void add_last_seen(struct writer *writer, uint32_t number) {
    struct recent_ended ended;
    for (int i = 0; i < RECENT_ENDED; i++)
        if (remote_peek(writer->remote, &writer->remote->root.recent->ended[i], &ended,
                        sizeof ended) &&
            ended.identity.number == number)
            for (int age = 0; age < RECENT_SEEN; age++)
                add_trail(writer, SITE_SEEN, number, &ended.seen[age], NULL);
}

static void add_identity(struct writer *writer, const struct identity *who, enum raw_role role,
                         bool lives) {
    struct raw_thread raw = {.number = who->number,
                             .tid = who->tid,
                             .role = role,
                             .fate = who->fate,
                             .ticks = ticks_since(writer, who->ended_at),
                             .is_joined = who->is_joined,
                             .start = who->start};
    memcpy(raw.name, who->name, RAW_NAME);
    char name[RAW_NAME + 1];
    if (lives && writer->inside && proc_read(who->tid, "comm", name, sizeof name)) {
        name[strlen(name) - 1] = '\0';
        memcpy(raw.name, name, strlen(name) + 1);
    }
    add_item(writer, RAW_THREAD, &raw, sizeof raw);
    add_trail(writer, SITE_CREATED, 0, &who->created, who->deeper);
    add_site(writer, SITE_EXITED, who->number, NULL, who->exited);
    if (who->ended_at) add_last_seen(writer, who->number);
    struct raw_site entry = {.role = SITE_ENTRY, .pc = who->runner};
    memcpy(entry.words, who->callable, sizeof who->callable);
    if (entry.pc) add_item(writer, RAW_SITE, &entry, sizeof entry);
}

/* A wait that has had a wake-up since the set, at `woken`, is about to end. */
static void add_set(struct writer *writer, promise_ref promise, uint64_t woken) {
    const struct recent *log = writer->remote->root.recent;
    promise_ref some[64];
    struct recent_set set;
    for (size_t at = 0; at < RECENT_SETS; at++) {
        if (at % 64 == 0 && !remote_peek(writer->remote, &log->set_promises[at], some, sizeof some))
            return;
        if (some[at % 64] == promise &&
            remote_peek(writer->remote, &log->sets[at], &set, sizeof set) && set.time > woken)
            add_trail(writer, SITE_WAS_SET, set.thread, &set.from, NULL);
    }
}

static void add_wait(struct writer *writer, const struct task *task, const struct wait *wait) {
    struct promise promise;
    bool annotated = remote_promise(writer->remote, wait->promise, &promise) &&
                     (promise.kind == PROMISE_ANNOTATED || promise.kind == PROMISE_TEAM);
    bool for_rwlock = kinds_holders(wait->call) & KIND_BIT(PROMISE_WRITE_LOCK);
    struct raw_wait raw = {
        .call = wait->call,
        .timed = wait->timed,
        .ticks = ticks_since(writer, task->waiting_since),
        .loop_ticks = ticks_since(writer, task->loop_since),
        .parties = wait->call == WAIT_BARRIER ? wait->parties : 0,
        .object = for_rwlock ? remote_known_as(writer->remote, wait->object, PROMISE_WRITE_LOCK)
                             : wait->object,
        .mutex = wait_is_for_lock(wait) ? 0 : wait->lock,
        .promise = annotated ? promise.object : 0};
    const struct recent_wake_up *last =
        wake_up_table_find(&writer->wake_ups, recent_key(wait->object));
    if (last)
        raw.woken =
            last->found_waiter && last->time > task->waiting_since ? WOKEN_DURING : WOKEN_BEFORE;
    if (raw.woken == WOKEN_BEFORE && last->repeats <= RECENT_REPEATS &&
        last->time < task->waiting_since)
        raw.gap = task->waiting_since - last->time;
    add_item(writer, RAW_WAIT, &raw, sizeof raw);
    add_site(writer, SITE_WAIT, task->identity.number, task->waiting_at.text, task->waiting_at.pc);
    if (last) add_trail(writer, SITE_SIGNALLED, last->thread, &last->from, NULL);
    if (wait->promise && !annotated && writer->wake_ups.entries.count)
        add_set(writer, wait->promise, last && last->time > task->waiting_since ? last->time : 0);
}

/* `acting` is the call that the thread is making, if it is in no wait. */
static void add_thread(struct writer *writer, uint32_t index, enum raw_role role,
                       const struct call *acting) {
    struct task task;
    if (index >= writer->written.count || writer->written.bytes[index] ||
        !remote_task(writer->remote, index, &task))
        return;
    writer->written.bytes[index] = 1;
    add_identity(writer, &task.identity, role, task.tid && task.identity.fate != FATE_LOST_IN_FORK);
    struct job job;
    for (uint32_t i = 0;
         i < task.jobs.count &&
         remote_peek(writer->remote, (struct job *)task.jobs.items + i, &job, sizeof job);
         i++) {
        job.name[JOB_NAME - 1] = '\0';
        add_item(writer, RAW_JOB, job.name, strlen(job.name));
        add_numbered_site(writer, SITE_JOB, task.identity.number, job.begun);
    }
    struct wait wait;
    bool waiting = remote_wait(&task, &wait);
    if (waiting) add_wait(writer, &task, &wait);
    if (waiting || acting) add_stack(writer, &task, acting ? acting : &task.waiting_at);
}

static uint32_t owner_of(const struct promise *promise) {
    enum promise_status status = word_status(promise->word);
    return status == STATUS_OWNED || status == STATUS_ABANDONED ? word_owner(promise->word) : 0;
}

/* `alone` if its team is not in the record before it. */
static void add_bundle(struct writer *writer, promise_ref ref, bool alone) {
    struct promise bundle, record;
    struct team team;
    struct task owner;
    if (!remote_promise(writer->remote, ref, &bundle) ||
        !remote_team(writer->remote, team_in_key(bundle.object), &team) ||
        !remote_record(writer->remote, (uint32_t)team.record, &record) ||
        !remote_task(writer->remote, owner_of(&bundle), &owner))
        return;
    add_thread(writer, owner_of(&bundle), ROLE_OWNER, NULL);
    bool left = word_status(bundle.word) == STATUS_ABANDONED;
    add_item(
        writer, RAW_PROMISE,
        &(struct raw_promise){.object = record.object,
                              .kind = PROMISE_SHARE,
                              .status = word_status(bundle.word),
                              .owner = owner.identity.number,
                              .depth = left ? 0 : bundle.depth,
                              .size = bundle.size,
                              .detail = left && bundle.ending < FINDING_CAUSES ? bundle.ending : 0},
        sizeof(struct raw_promise));
    if (alone) add_numbered_site(writer, SITE_PROMISED, record.maker, record.made);
    add_numbered_site(writer, bundle.offered ? SITE_CLAIMED : SITE_MOVED, 0, bundle.moved);
}

/* With the holders that have gone, and those that a waiter may still be missing. */
static void add_team(struct writer *writer, promise_ref ref, const struct promise *record) {
    struct team team;
    struct promise pool;
    if (!remote_team(writer->remote, word_owner(record->word), &team)) return;
    uint32_t offers = team_offers(team.counts), named = 0;
    bool has_pool = offers && remote_promise(writer->remote, team.pool, &pool);
    add_item(writer, RAW_PROMISE,
             &(struct raw_promise){.object = record->object,
                                   .pool = has_pool ? pool.object : 0,
                                   .kind = PROMISE_TEAM,
                                   .status = offers ? STATUS_OFFERED : STATUS_OWNED,
                                   .size = offers,
                                   .detail = team.mode},
             sizeof(struct raw_promise));
    add_numbered_site(writer, SITE_PROMISED, record->maker, record->made);
    add_numbered_site(writer, SITE_OFFERED, 0, offers ? (site_id)team.offered_at : 0);
    for (int i = 0; i < TEAM_GONE; i++) add_bundle(writer, team.gone[i], false);
    struct task task;
    struct wait wait;
    struct share_entry entry;
    struct promise bundle;
    for (uint32_t index = 1; named < HOLDERS_NAMED && remote_task(writer->remote, index, &task);
         index++)
        for (uint32_t i = 0; task.handle && remote_share_entry(writer->remote, &task, i, &entry);
             i++)
            if (entry.team == team.index &&
                !(remote_wait(&task, &wait) && wait.arrived && wait.promise == ref) &&
                remote_promise(writer->remote, entry.bundle, &bundle) &&
                word_status(bundle.word) == STATUS_OWNED) {
                add_bundle(writer, entry.bundle, false);
                named++;
            }
}

static void add_promise(struct writer *writer, promise_ref ref) {
    struct promise promise, pool;
    struct task owner;
    if (!remote_promise(writer->remote, ref, &promise)) return;
    if (promise.kind == PROMISE_SHARE) add_bundle(writer, ref, true);
    if (promise.kind == PROMISE_TEAM) add_team(writer, ref, &promise);
    if (promise.kind == PROMISE_SHARE || promise.kind == PROMISE_TEAM) return;
    add_thread(writer, owner_of(&promise), ROLE_OWNER, NULL);
    bool annotated = promise.kind == PROMISE_ANNOTATED, is_pool = promise.kind == PROMISE_POOL;
    struct raw_promise raw = {.object =
                                  remote_known_as(writer->remote, promise.object, promise.kind),
                              .kind = promise.kind,
                              .status = word_status(promise.word),
                              .size = is_pool ? promise.size : 0};
    if (remote_task(writer->remote, owner_of(&promise), &owner)) {
        raw.owner = owner.identity.number;
        raw.depth = promise.depth;
    }
    if (raw.status == STATUS_OFFERED &&
        remote_record(writer->remote, word_owner(promise.word), &pool))
        raw.pool = pool.object;
    add_item(writer, RAW_PROMISE, &raw, sizeof raw);
    if (!annotated && !is_pool) {
        struct hold hold;
        for (uint32_t i = 0; raw.owner && remote_hold(writer->remote, &owner, i, &hold); i++)
            if (hold_listed(&hold) == ref) add_taken(writer, SITE_TAKEN, raw.owner, &hold);
        return;
    }
    add_numbered_site(writer, SITE_PROMISED, promise.maker, promise.made);
    if (raw.status == STATUS_FREE)
        add_numbered_site(writer, SITE_SET, 0, promise.set_at);
    else
        add_numbered_site(writer, promise.offered ? SITE_OFFERED : SITE_MOVED, 0, promise.moved);
}

static bool holds_word(const struct array *set, uint64_t word) {
    for (size_t i = 0; i < set->count / sizeof word; i++)
        if (((const uint64_t *)set->bytes)[i] == word) return true;
    return false;
}

static void add_promise_once(struct writer *writer, struct array *seen, promise_ref ref) {
    if (!ref || holds_word(seen, ref)) return;
    buffer_add(seen, &ref, sizeof ref);
    add_promise(writer, ref);
}

static void add_waiters(struct writer *writer, const struct finding *finding) {
    struct array promises = {0};
    for (uint32_t i = 0; i < finding->promises.count; i++) {
        promise_ref ref = ((promise_ref *)finding->promises.items)[i];
        struct promise promise;
        struct team team;
        if (remote_promise(writer->remote, ref, &promise) && promise.kind == PROMISE_SHARE &&
            remote_team(writer->remote, team_in_key(promise.object), &team))
            ref = team.record;
        buffer_add(&promises, &ref, sizeof ref);
    }
    struct task task;
    struct wait wait;
    for (uint32_t index = 1; remote_task(writer->remote, index, &task); index++)
        if (remote_wait(&task, &wait) &&
            (holds_word(&promises, wait.promise) ||
             (finding->kind == FINDING_ABANDONED_LOCK && wait.lock == finding->object)))
            add_thread(writer, index, ROLE_WAITER, NULL);
    array_free(&promises);
}

static void add_edge(struct writer *writer, uint32_t from, uint32_t to, uintptr_t object,
                     enum promise_kind kind) {
    add_item(writer, RAW_EDGE,
             &(struct raw_edge){from, to, remote_known_as(writer->remote, object, kind), kind, 0},
             sizeof(struct raw_edge));
}

/* Holds come from their threads' arrays, as a running holder has no record. */
static void add_hold(struct writer *writer, uint32_t holder, const struct hold *hold,
                     enum promise_status status) {
    struct raw_promise raw = {.object = remote_known_as(writer->remote, hold->object, hold->kind),
                              .kind = hold->kind,
                              .status = status,
                              .owner = holder};
    add_item(writer, RAW_PROMISE, &raw, sizeof raw);
    add_taken(writer, SITE_TAKEN, holder, hold);
}

/* Each thread stands as if it waited for the lock that it took, which the next one holds. */
static void add_orders(struct writer *writer, const struct array *orders) {
    const struct finding_order *all = orders->items;
    for (uint32_t i = 0; i < orders->count; i++) {
        const struct finding_order *order = &all[i];
        const struct hold *taken = &order->taken;
        uint32_t call = taken->kind == PROMISE_READ_LOCK    ? WAIT_READ_LOCK
                        : taken->kind == PROMISE_WRITE_LOCK ? WAIT_WRITE_LOCK
                                                            : 0;
        while (!call || !kinds_wait_is(call, FOR_LOCK) ||
               !(taken->kind == PROMISE_READ_LOCK || kinds_holders(call) & KIND_BIT(taken->kind)))
            call++;
        add_item(writer, RAW_THREAD,
                 &(struct raw_thread){.number = order->thread,
                                      .tid = order->tid,
                                      .role = ROLE_PARTY,
                                      .fate = FATE_ALIVE,
                                      .start = order->start},
                 sizeof(struct raw_thread));
        if (order->before_taken.site)
            add_item(writer, RAW_AIM, &(struct raw_aim){order->before_held, order->before_taken},
                     sizeof(struct raw_aim));
        add_item(writer, RAW_WAIT,
                 &(struct raw_wait){
                     .call = call,
                     .object = remote_known_as(writer->remote, taken->object, taken->kind)},
                 sizeof(struct raw_wait));
        add_taken(writer, SITE_WAIT, order->thread, taken);
        add_hold(writer, order->thread, &order->held, STATUS_OWNED);
        add_edge(writer, order->thread, all[(i + 1) % orders->count].thread, taken->object,
                 (enum promise_kind)all[(i + 1) % orders->count].held.kind);
    }
}

/* Adds the edge, and the first time also the lock that the waker holds. */
static void add_waker(struct writer *writer, uint32_t from, uintptr_t object,
                      const struct remote_waker *waker, struct array *seen_holds) {
    struct task to;
    struct hold hold;
    if (!remote_task(writer->remote, waker->task, &to)) return;
    if (waker->has_ended) add_thread(writer, waker->task, ROLE_OWNER, NULL);
    uint64_t which = (uint64_t)waker->task << 32 | waker->position;
    if (waker->position && !holds_word(seen_holds, which)) {
        buffer_add(seen_holds, &which, sizeof which);
        if (remote_hold(writer->remote, &to, waker->position, &hold))
            add_hold(writer, to.identity.number, &hold,
                     waker->has_ended ? STATUS_ABANDONED : STATUS_OWNED);
    }
    add_edge(writer, from, to.identity.number, object, waker->kind);
}

static void add_all_edges(struct writer *writer) {
    struct remote_holders holders;
    struct remote_need needs[REMOTE_MOST_NEEDS];
    struct array wakers = {0}, seen_holds = {0};
    struct task task;
    struct wait wait;
    bool has_holders = remote_holders_read(&holders, writer->remote);
    for (uint32_t index = 1; has_holders && remote_task(writer->remote, index, &task); index++) {
        size_t count =
            remote_wait(&task, &wait) ? remote_needs(&holders, index, &task, &wait, needs) : 0;
        for (const struct remote_need *need = needs; need < needs + count; need++) {
            remote_wakers(&holders, need, remote_most_shown(need->kind), &wakers);
            for (uint32_t i = 0; i < wakers.count; i++)
                add_waker(writer, task.identity.number, need->object,
                          (const struct remote_waker *)wakers.items + i, &seen_holds);
        }
    }
    remote_holders_free(&holders);
    array_free(&wakers);
    array_free(&seen_holds);
}

static void add_everything(struct writer *writer) {
    struct remote *remote = writer->remote;
    const struct recent *events = remote->root.recent;
    struct task task;
    struct wait wait;
    struct array seen = {0}, numbers = {0};
    struct trail failed;
    if (remote_peek(remote, &events->create_failed, &failed, sizeof failed))
        add_trail(writer, SITE_CREATE_FAILED, 0, &failed, NULL);
    wake_up_table_read(&writer->wake_ups, remote);
    for (uint32_t index = 1; remote_task(remote, index, &task); index++) {
        if (!task.tid) continue;
        add_thread(writer, index, ROLE_PARTY, NULL);
        buffer_add(&numbers, &(uint64_t){task.identity.number}, sizeof(uint64_t));
    }
    for (uint32_t index = 1; remote_task(remote, index, &task); index++)
        if (remote_wait(&task, &wait)) add_promise_once(writer, &seen, wait.promise);
    add_all_edges(writer);
    /* The holders that have left a team or abandoned a lock are in the record by now. */
    for (uint32_t index = 1; index < writer->written.count && remote_task(remote, index, &task);
         index++)
        if (writer->written.bytes[index] && !task.tid)
            buffer_add(&numbers, &(uint64_t){task.identity.number}, sizeof(uint64_t));
    uint32_t count = 0;
    struct identity ended;
    remote_peek(remote, (const void *)&events->ended_count, &count, sizeof count);
    for (uint32_t age = 1; age <= RECENT_ENDED && age <= count; age++)
        if (remote_peek(remote, &events->ended[(count - age) % RECENT_ENDED].identity, &ended,
                        sizeof ended) &&
            ended.number && ended.fate < THREAD_FATES && !holds_word(&numbers, ended.number))
            add_identity(writer, &ended, ROLE_ENDED, false);
    array_free(&seen);
    array_free(&numbers);
}

/* Opens the head, for the caller to add the program's path. */
static size_t begin(struct writer *writer, struct raw_head head) {
    const struct recent *events = writer->remote->root.recent;
    head.magic = RAW_MAGIC;
    head.machine = MACHINE;
    if (events && (head.kind == FINDING_STALL || !writer->inside)) {
        remote_peek(writer->remote, &events->lost_in_fork, &head.lost_in_fork,
                    sizeof head.lost_in_fork);
        remote_peek(writer->remote, &events->create_error, &head.create_error,
                    sizeof head.create_error);
    }
    buffer_extend(&writer->written, (size_t)slab_used(&writer->remote->tasks) + 1);
    return open_item(writer, RAW_HEAD, &head, sizeof head);
}

static void add_own_path(struct writer *writer) {
    char *room = buffer_extend(writer->out, PATH_MAX);
    if (!room) return;
    char path[PROC_PATH];
    long got =
        SYS_CALL(SYS_readlinkat, AT_FDCWD, proc_process_path(path, 0, "exe"), room, PATH_MAX);
    writer->out->count -= PATH_MAX - (size_t)(got > 0 ? got : 0);
}

static void add_command(struct writer *writer) {
    char path[PROC_PATH];
    size_t start = open_item(writer, RAW_COMMAND, NULL, 0),
           most = writer->out->count + COMMAND_BYTES;
    buffer_add_file(writer->out, proc_path(path, 0, "cmdline"));
    if (writer->out->count > most) writer->out->count = (uint32_t)most;
    close_item(writer, start);
    start = open_item(writer, RAW_TEST, NULL, 0);
    test_name_read(writer->remote->memory, (uintptr_t)writer->remote->root.environment,
                   writer->out);
    close_item(writer, start);
}

static void end(struct writer *writer) {
    add_item(writer, RAW_END, NULL, 0);
    array_free(&writer->written);
    array_free(&writer->wake_ups.entries);
}

static uint32_t number_of(const struct task *task) { return task ? task->identity.number : 0; }

void record_write_finding(struct array *out, uint32_t pid, const struct finding *finding,
                          const struct remote_root *root) {
    struct memory memory = proc_memory(0);
    struct remote remote;
    remote_open(&remote, &memory, root);
    struct writer writer = {.out = out, .remote = &remote, .inside = true, .now = recent_now()};
    const struct call *call = finding->call;
    size_t start = begin(&writer, (struct raw_head){.kind = finding->kind,
                                                    .cause = finding->cause,
                                                    .pid = pid,
                                                    .thread = number_of(finding->task),
                                                    .object = finding->object});
    add_own_path(&writer);
    close_item(&writer, start);
    if (finding->kind != FINDING_NOTICE) add_command(&writer);
    if (call) add_site(&writer, SITE_ACT, number_of(finding->task), call->text, call->pc);
    if (finding->kind == FINDING_STALL) add_everything(&writer);
    if (finding->task) add_thread(&writer, finding->task->index, ROLE_PARTY, call);
    for (uint32_t i = 0; i < finding->parties.count; i++)
        add_thread(&writer, ((struct task **)finding->parties.items)[i]->index, ROLE_PARTY, NULL);
    if (finding->promises.count && !finding->edges.count) add_waiters(&writer, finding);
    struct array seen = {0};
    for (uint32_t i = 0; i < finding->promises.count; i++) {
        promise_ref promise = ((promise_ref *)finding->promises.items)[i];
        if (finding->edges.count > finding->parties.count || finding->kind == FINDING_STARVATION)
            add_promise_once(&writer, &seen, promise);
        else
            add_promise(&writer, promise);
    }
    array_free(&seen);
    for (uint32_t i = 0; i < finding->edges.count; i++) {
        const struct finding_edge *edge = (struct finding_edge *)finding->edges.items + i;
        add_edge(&writer, number_of(edge->from), number_of(edge->to), edge->object, edge->kind);
    }
    add_orders(&writer, &finding->orders);
    start = open_item(&writer, RAW_MAPS, NULL, 0);
    char path[PROC_PATH];
    buffer_add_file(out, proc_process_path(path, 0, "maps"));
    close_item(&writer, start);
    end(&writer);
}

void record_write_process(struct array *out, uint32_t pid, const char *program,
                          struct remote *remote, bool is_live) {
    struct writer writer = {.out = out, .remote = remote, .now = is_live ? recent_now() : 0};
    size_t start = begin(&writer, (struct raw_head){.kind = FINDING_TIMEOUT, .pid = pid});
    buffer_add_text(out, program);
    close_item(&writer, start);
    if (remote->root.core) add_everything(&writer);
    end(&writer);
}
