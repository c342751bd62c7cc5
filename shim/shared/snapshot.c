#include "shim/shared/snapshot.h"

#include "core/base/sys.h"
#include "core/model/wait.h"
#include "shim/shared/proc.h"
#include "shim/shared/protocol.h"
#include "shim/shared/record_format.h"
#include "shim/shared/site_text.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/syscall.h>

#ifdef __aarch64__
enum { MACHINE = EM_AARCH64 };
#else
enum { MACHINE = EM_X86_64 };
#endif

enum { STACK_BYTES = 64 * 1024, TEXT_BYTES = 4096 };

struct writer {
    struct array *out;
    uint32_t tid; /* whose memory is read; 0 is the caller's */
    struct slab tasks, promises, sites;
    const struct history *history;
    struct array written; /* a byte for each task index */
};

static bool peek(const struct writer *writer, const void *from, void *into, size_t size) {
    return proc_peek_all(writer->tid, (uintptr_t)from, into, size);
}

static bool peek_task(struct writer *writer, uint32_t index, struct task *task) {
    return index && index <= slab_used(&writer->tasks) &&
           peek(writer, slab_at(&writer->tasks, index, sizeof *task), task, sizeof *task);
}

static bool peek_promise(struct writer *writer, promise_ref ref, struct promise *promise) {
    uint32_t index = (uint32_t)ref;
    return index && index <= slab_used(&writer->promises) &&
           peek(writer, slab_at(&writer->promises, index, sizeof *promise), promise,
                sizeof *promise) &&
           promise_ref_of(index, promise->word) == ref;
}

static bool peek_hold(struct writer *writer, const struct task *task, uint32_t position,
                      struct hold *hold) {
    return position < task->holds.count &&
           peek(writer, (struct hold *)task->holds.items + position, hold, sizeof *hold);
}

static bool peek_wait(const struct task *task, struct wait *wait) {
    *wait = wait_unpack(task->wait_terms, task->wait_object, task->wait_lock, task->wait_promise);
    return task->sequence & 1;
}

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
    long got = proc_peek(writer->tid, address, room, size);
    if (got < 0) got = 0;
    writer->out->count -= size - (size_t)got;
    return (size_t)got;
}

static void add_site(struct writer *writer, enum raw_site_role role, uint32_t thread,
                     const char *text, uintptr_t pc) {
    if (!pc) return;
    struct raw_site raw = {role, thread, {pc}};
    size_t start = open_item(writer, RAW_SITE, &raw, sizeof raw);
    struct array *out = writer->out;
    size_t got = add_memory(writer, (uintptr_t)text, TEXT_BYTES);
    struct site_text parsed;
    out->count -= got;
    if (got && site_text_parse(out->bytes + out->count, got, &parsed)) out->count += parsed.size;
    close_item(writer, start);
}

static void add_numbered_site(struct writer *writer, enum raw_site_role role, uint32_t thread,
                              site_id id) {
    struct site site;
    if (id && id <= slab_used(&writer->sites) &&
        peek(writer, slab_at(&writer->sites, id, sizeof site), &site, sizeof site))
        add_site(writer, role, thread, site.text, site.pc);
}

static void add_trail(struct writer *writer, enum raw_site_role role, uint32_t thread,
                      const struct trail *trail) {
    struct raw_site raw = {role, thread, {trail->pc}};
    for (int i = 0; i < TRAIL_CALLERS && (trail->callers[i] || role == SITE_ENTRY); i++)
        raw.pc[i + 1] = trail->callers[i] ? trail->pc + (uintptr_t)trail->callers[i] : 0;
    if (trail->pc) add_item(writer, RAW_SITE, &raw, sizeof raw);
}

static void add_stack(struct writer *writer, const struct task *task, const struct call *call) {
    struct raw_stack raw = {call->pc, call->sp, call->fp};
    size_t start = open_item(writer, RAW_STACK, &raw, sizeof raw), size = STACK_BYTES;
    size_t used = task->stack_high - call->sp + SYS_PAGE / 8;
    if (start < PROTOCOL_LARGEST_RECORD / 2)
        add_memory(writer, call->sp, used < size ? used : size);
    close_item(writer, start);
}

static void add_identity(struct writer *writer, const struct identity *who, enum raw_role role,
                         bool lives) {
    struct raw_thread raw = {who->number, who->tid, role, who->fate, who->start, {0}};
    memcpy(raw.name, who->name, RAW_NAME);
    char name[RAW_NAME + 1];
    if (lives && proc_read(who->tid, "comm", name, sizeof name)) {
        name[strlen(name) - 1] = '\0';
        memcpy(raw.name, name, strlen(name) + 1);
    }
    add_item(writer, RAW_THREAD, &raw, sizeof raw);
    add_site(writer, SITE_CREATED, 0, NULL, who->created);
    add_site(writer, SITE_EXITED, who->number, NULL, who->exited);
    add_trail(writer, SITE_ENTRY, 0, &who->entry);
}

static void add_wait(struct writer *writer, const struct task *task, const struct wait *wait) {
    struct promise promise;
    bool annotated =
        peek_promise(writer, wait->promise, &promise) && promise.kind == PROMISE_ANNOTATED;
    struct raw_wait raw = {wait->call, wait->timed, wait->object,
                           wait_is_for_lock(wait) ? 0 : wait->lock, annotated ? promise.object : 0};
    add_item(writer, RAW_WAIT, &raw, sizeof raw);
    add_site(writer, SITE_WAIT, task->identity.number, task->waiting_at.text, task->waiting_at.pc);
    struct history_signal signal;
    if (peek(writer, &writer->history->signals[history_slot(wait->object)], &signal,
             sizeof signal) &&
        signal.object == wait->object)
        add_site(writer, SITE_SIGNALLED, signal.thread, NULL, signal.pc);
}

/* `acting` is the call that the thread is making, if it is in no wait. */
static void add_thread(struct writer *writer, uint32_t index, enum raw_role role,
                       const struct call *acting) {
    struct task task;
    if (index >= writer->written.count || writer->written.bytes[index] ||
        !peek_task(writer, index, &task))
        return;
    writer->written.bytes[index] = 1;
    add_identity(writer, &task.identity, role, task.tid && task.identity.fate != FATE_LOST_IN_FORK);
    struct job job;
    for (uint32_t i = 0;
         i < task.jobs.count && peek(writer, (struct job *)task.jobs.items + i, &job, sizeof job);
         i++) {
        job.name[JOB_NAME - 1] = '\0';
        add_item(writer, RAW_JOB, job.name, strlen(job.name));
        add_numbered_site(writer, SITE_JOB, task.identity.number, job.begun);
    }
    struct wait wait;
    bool waiting = peek_wait(&task, &wait);
    if (waiting) add_wait(writer, &task, &wait);
    if (waiting || acting) add_stack(writer, &task, acting ? acting : &task.waiting_at);
}

static uint32_t owner_of(const struct promise *promise) {
    enum promise_status status = word_status(promise->word);
    return status == STATUS_OWNED || status == STATUS_ABANDONED ? word_owner(promise->word) : 0;
}

static void add_promise(struct writer *writer, promise_ref ref) {
    struct promise promise, pool;
    struct task owner;
    if (!peek_promise(writer, ref, &promise)) return;
    add_thread(writer, owner_of(&promise), ROLE_OWNER, NULL);
    bool annotated = promise.kind == PROMISE_ANNOTATED, is_pool = promise.kind == PROMISE_POOL;
    struct raw_promise raw = {.object = promise.object,
                              .kind = promise.kind,
                              .status = word_status(promise.word),
                              .size = is_pool ? promise.size : 0};
    if (peek_task(writer, owner_of(&promise), &owner)) {
        raw.owner = owner.identity.number;
        raw.depth = promise.depth;
    }
    if (raw.status == STATUS_OFFERED && word_owner(promise.word) &&
        peek(writer, slab_at(&writer->promises, word_owner(promise.word), sizeof pool), &pool,
             sizeof pool))
        raw.pool = pool.object;
    add_item(writer, RAW_PROMISE, &raw, sizeof raw);
    if (!annotated && !is_pool) {
        struct hold hold;
        for (uint32_t i = 0; raw.owner && peek_hold(writer, &owner, i, &hold); i++)
            if (hold.listed == ref) add_trail(writer, SITE_TAKEN, raw.owner, &hold.taken);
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
    struct array promises = {.items = finding->promises.items,
                             .count = finding->promises.count * sizeof(promise_ref)};
    struct task task;
    struct wait wait;
    for (uint32_t index = 1; peek_task(writer, index, &task); index++)
        if (peek_wait(&task, &wait) &&
            (holds_word(&promises, wait.promise) ||
             (finding->kind == FINDING_ABANDONED_LOCK && wait.lock == finding->object)))
            add_thread(writer, index, ROLE_WAITER, NULL);
}

/* Holds come from their threads' lists, as a running holder has no record. */
static void add_wanted_holds(struct writer *writer, const struct task *task,
                             const struct array *wanted) {
    struct hold hold;
    for (uint32_t i = 0; peek_hold(writer, task, i, &hold); i++) {
        if (hold.kind >= PROMISE_KINDS || !holds_word(wanted, hold.object)) continue;
        struct raw_promise raw = {.object = hold.object,
                                  .kind = hold.kind,
                                  .status = STATUS_OWNED,
                                  .owner = task->identity.number};
        add_item(writer, RAW_PROMISE, &raw, sizeof raw);
        add_trail(writer, SITE_TAKEN, raw.owner, &hold.taken);
    }
}

static void add_everything(struct writer *writer) {
    struct task task;
    struct wait wait;
    struct array wanted = {0}, seen = {0}, numbers = {0};
    for (uint32_t index = 1; peek_task(writer, index, &task); index++) {
        if (!task.tid) continue;
        add_thread(writer, index, ROLE_PARTY, NULL);
        buffer_add(&numbers, &(uint64_t){task.identity.number}, sizeof(uint64_t));
        if (peek_wait(&task, &wait) && kinds_holders(wait.call))
            buffer_add(&wanted, wait.lock ? &wait.lock : &wait.object, sizeof(uint64_t));
    }
    for (uint32_t index = 1; peek_task(writer, index, &task); index++) {
        if (!task.tid) continue;
        if (peek_wait(&task, &wait)) add_promise_once(writer, &seen, wait.promise);
        add_wanted_holds(writer, &task, &wanted);
    }
    uint32_t count = 0;
    struct identity ended;
    peek(writer, (const void *)&writer->history->ended_count, &count, sizeof count);
    for (uint32_t age = 1; age <= HISTORY_ENDED && age <= count; age++)
        if (peek(writer, &writer->history->ended[(count - age) % HISTORY_ENDED], &ended,
                 sizeof ended) &&
            ended.number && !holds_word(&numbers, ended.number))
            add_identity(writer, &ended, ROLE_ENDED, false);
    array_free(&wanted);
    array_free(&seen);
    array_free(&numbers);
}

static void begin(struct writer *writer, const struct core *state, const struct raw_head *head) {
    peek(writer, &state->tasks, &writer->tasks, sizeof writer->tasks);
    peek(writer, &state->promises, &writer->promises, sizeof writer->promises);
    peek(writer, &state->sites.slab, &writer->sites, sizeof writer->sites);
    buffer_extend(&writer->written, slab_used(&writer->tasks) + 1);

    char path[PROC_PATH];
    size_t start = open_item(writer, RAW_HEAD, head, sizeof *head);
    char *room = buffer_extend(writer->out, PATH_MAX);
    if (room) {
        long got = SYS_CALL(SYS_readlinkat, AT_FDCWD,
                            writer->tid ? proc_path(path, writer->tid, "exe") : "/proc/self/exe",
                            room, PATH_MAX);
        writer->out->count -= PATH_MAX - (size_t)(got > 0 ? got : 0);
    }
    close_item(writer, start);
}

static void end(struct writer *writer) {
    char path[PROC_PATH];
    size_t start = open_item(writer, RAW_MAPS, NULL, 0);
    buffer_add_file(writer->out,
                    writer->tid ? proc_path(path, writer->tid, "maps") : "/proc/self/maps");
    close_item(writer, start);
    add_item(writer, RAW_END, NULL, 0);
    array_free(&writer->written);
}

static uint32_t number_of(const struct task *task) { return task ? task->identity.number : 0; }

void snapshot_finding(struct array *out, pid_t pid, const struct finding *finding,
                      const struct core *state, const struct history *events) {
    struct writer writer = {.out = out, .history = events};
    const struct call *call = finding->call;
    begin(&writer, state,
          &(struct raw_head){RAW_MAGIC, finding->kind, finding->cause, (uint32_t)pid, MACHINE,
                             number_of(finding->task), finding->object});
    if (call) add_site(&writer, SITE_ACT, number_of(finding->task), call->text, call->pc);
    if (finding->kind == FINDING_STALL) add_everything(&writer);
    if (finding->task) add_thread(&writer, finding->task->index, ROLE_PARTY, call);
    for (uint32_t i = 0; i < finding->parties.count; i++)
        add_thread(&writer, ((struct task **)finding->parties.items)[i]->index, ROLE_PARTY, NULL);
    if (finding->promises.count && !finding->edges.count) add_waiters(&writer, finding);
    struct array seen = {0};
    for (uint32_t i = 0; i < finding->promises.count; i++) {
        promise_ref promise = ((promise_ref *)finding->promises.items)[i];
        if (finding->kind == FINDING_STARVATION)
            add_promise_once(&writer, &seen, promise);
        else
            add_promise(&writer, promise);
    }
    array_free(&seen);
    for (uint32_t i = 0; i < finding->edges.count; i++) {
        const struct finding_edge *edge = (struct finding_edge *)finding->edges.items + i;
        struct raw_edge raw = {number_of(edge->from), number_of(edge->to), edge->object, edge->kind,
                               0};
        add_item(&writer, RAW_EDGE, &raw, sizeof raw);
    }
    end(&writer);
}

int snapshot_process(struct array *out, pid_t pid, pid_t tid, uint64_t entry) {
    struct snapshot_root root;
    long got = proc_peek((uint32_t)tid, entry + SNAPSHOT_API_SIZE, &root, sizeof root);
    if (got < 0 && got != -EFAULT) return got == -ESRCH ? ESRCH : EPERM;
    if (got != sizeof root || root.layout != SNAPSHOT_LAYOUT) return EPROTO;
    struct writer writer = {.out = out, .tid = (uint32_t)tid, .history = root.history};
    begin(&writer, root.core,
          &(struct raw_head){RAW_MAGIC, FINDING_TIMEOUT, CAUSE_NONE, (uint32_t)pid, MACHINE, 0, 0});
    add_everything(&writer);
    end(&writer);
    return out->failed ? ENOMEM : 0;
}
