#include "shim/cli/source/raw_record.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/base/ticks.h"
#include "shim/cli/source/commands.h"
#include "shim/cli/source/live.h"
#include "shim/cli/source/python_threads.h"
#include "shim/cli/symbols/frames.h"
#include "shim/cli/symbols/labels.h"
#include "shim/cli/symbols/thread_start.h"
#include "shim/cli/symbols/unwind.h"
#include "shim/shared/protocol.h"
#include "shim/shared/record_writer.h"
#include "shim/shared/site_text.h"

#include <stdlib.h>

struct reader {
    struct arena *arena;
    struct symbols *symbols;
    const struct memory *memory; /* null if the record has copies of the stacks */
    struct source *python;       /* the process, if it runs Python and has not moved on since */
    bool is_from_here;           /* so its ticks are this machine's */
    struct raw_head head;
    struct map promise_names; /* by address */
    struct report *report;
    /* The latest of each, which the items that follow describe. They start as dummies, in case a
     * record has its items out of order. */
    struct report_thread *thread;
    struct report_job *job;
    struct report_wait *wait;
    struct report_promise *promise;
};

/* A promise is known by its annotation, which a lock at the same address is not. */
static const char *name_of(struct reader *reader, uint64_t address, bool as_promise) {
    const char *name = as_promise ? map_get(&reader->promise_names, MAP_NUMBERS(address)) : NULL;
    return name ? name : symbols_name_or_address(reader->symbols, address);
}

static bool is_named_by_annotation(unsigned kind) {
    return KIND_BIT(kind) & (BY(ANNOTATED) | BY(POOL) | BY(WORKER) | BY(TEAM) | BY(SHARE));
}

static long long ms_of(const struct reader *reader, uint64_t ticks) {
    return reader->is_from_here && reader->head.machine == SOURCE_MACHINE ? ticks_to_ms(ticks) : 0;
}

/* It has an expression, a file and a line if the site is an annotation, and is empty otherwise. */
static struct place *annotation_of(struct reader *reader, const struct record_item *item) {
    struct place *site = place_new(reader->arena);
    struct site_text text;
    if (!site_text_parse(item->tail, item->tail_size, &text)) return site;
    site->is_annotation = true;
    site->expression = printable(reader->arena, text.expression + (*text.expression == '&'));
    site->file = printable(reader->arena, text.file);
    site->line = text.line;
    return site;
}

static void read_entry(struct reader *reader, const struct raw_site *site) {
    uint64_t words[ENTRY_WORDS];
    for (int i = 0; i < ENTRY_WORDS; i++) words[i] = symbols_widen(reader->symbols, site->words[i]);
    reader->thread->start = thread_start_of_callable(reader->symbols, site->pc, words);
}

static void read_site(struct reader *reader, const struct record_item *item) {
    const struct raw_site *raw = &item->as.site;
    if (raw->role == SITE_ENTRY) {
        read_entry(reader, raw);
        return;
    }
    struct place *seen = NULL;
    struct place **const fields[] = {[SITE_ACT] = &reader->report->site,
                                     [SITE_CREATE_FAILED] = &reader->report->create_failed,
                                     [SITE_CREATED] = &reader->thread->created,
                                     [SITE_EXITED] = &reader->thread->exited,
                                     [SITE_JOB] = &reader->job->site,
                                     [SITE_WAIT] = &reader->wait->site,
                                     [SITE_SIGNALLED] = &reader->wait->signalled,
                                     [SITE_WAS_SET] = &reader->wait->was_set,
                                     [SITE_SEEN] = &seen,
                                     [SITE_PROMISED] = &reader->promise->promised,
                                     [SITE_MOVED] = &reader->promise->moved,
                                     [SITE_OFFERED] = &reader->promise->offered,
                                     [SITE_CLAIMED] = &reader->promise->claimed,
                                     [SITE_SET] = &reader->promise->set,
                                     [SITE_TAKEN] = &reader->promise->taken};
    _Static_assert(sizeof fields / sizeof *fields == RAW_SITE_ROLES - 1, "one for each role");
    struct place *site = annotation_of(reader, item);
    place_list frames = unwind_trail(reader->symbols, reader->head.machine, raw);
    site->thread = raw->thread;
    frames_locate(reader->arena, site, &frames);
    /* Python's own calls are the same for any line of a script, and a trail does not reach that. */
    if (frames_is_pythons(site) &&
        (raw->role == SITE_SIGNALLED || raw->role == SITE_SEEN || raw->role == SITE_CREATED))
        return;
    *fields[raw->role] = site;
    if (seen) LIST_ADD(reader->arena, reader->thread->seen, seen);
}

static void read_thread(struct reader *reader, const struct raw_thread *raw) {
    struct report_thread *thread = report_thread_new(reader->arena, raw->number, raw->tid);
    thread->role = (int)raw->role;
    thread->fate = (int)raw->fate;
    thread->ended_ms = ms_of(reader, raw->ticks);
    thread->is_joined = raw->is_joined;
    thread->name = printable_bytes(reader->arena, raw->name, strnlen(raw->name, RAW_NAME));
    reader->thread = LIST_ADD(reader->arena, reader->report->threads, thread);
    if (raw->start)
        thread->start = thread_start_at(reader->symbols, raw->start);
    else if (raw->number == 1 || raw->tid == reader->head.pid)
        thread->start = frames_of_function(reader->arena, "main");
}

static void read_job(struct reader *reader, const struct record_item *item) {
    reader->job = ARENA_NEW(reader->arena, struct report_job,
                            .name = printable_bytes(reader->arena, item->tail, item->tail_size));
    LIST_ADD(reader->arena, reader->thread->jobs, reader->job);
}

static void read_wait(struct reader *reader, const struct raw_wait *raw) {
    struct report_wait *wait = report_wait_new(reader->arena, (enum wait_call)raw->call);
    wait->timed = raw->timed;
    wait->waited_ms = ms_of(reader, raw->ticks);
    wait->loop_us = ms_of(reader, 1000 * raw->loop_ticks);
    wait->gap_ms = ms_of(reader, raw->gap);
    wait->object = name_of(reader, raw->object, !kinds_wait_is(raw->call, FOR_LOCK));
    wait->address = raw->object;
    wait->parties = raw->parties;
    wait->woken = (int)raw->woken;
    if (raw->mutex) wait->mutex = name_of(reader, raw->mutex, false);
    if (raw->promise) wait->promise = name_of(reader, raw->promise, true);
    reader->wait = reader->thread->wait = wait;
}

/* The site of a wait or an act has only one address. The stack gives it its callers. */
static void read_stack(struct reader *reader, const struct record_item *item) {
    struct report_thread *thread = reader->thread;
    struct source *python = reader->python;
    uint32_t tid = (uint32_t)thread->tid;
    struct unwound unwound =
        unwind_stack(reader->symbols, reader->head.machine, reader->memory, item);
    thread->backtrace =
        python ? python_threads_backtrace(
                     python, python_threads_frames(python, tid, item->as.stack.sp), &unwound)
               : unwind_frames(reader->symbols, reader->head.machine, &unwound);
    if (python) python_threads_name(python, tid, thread);
    struct place *site = thread->wait ? thread->wait->site : NULL;
    if (!site && thread->number == reader->head.thread) site = reader->report->site;
    if (site) frames_locate(reader->arena, site, &thread->backtrace);
    frames_name_thread(reader->arena, thread);
}

static void read_promise(struct reader *reader, const struct raw_promise *raw) {
    struct report_promise *promise = report_promise_new(reader->arena, (enum promise_kind)raw->kind,
                                                        (enum promise_status)raw->status);
    promise->name = name_of(reader, raw->object, is_named_by_annotation(raw->kind));
    promise->address = raw->object;
    promise->owner = raw->owner;
    promise->depth = raw->depth;
    promise->size = raw->size;
    if (raw->kind == PROMISE_TEAM)
        promise->needs = (int)raw->detail;
    else
        promise->left = term_of(&names_of_causes, (int)raw->detail);
    if (raw->pool) promise->pool = name_of(reader, raw->pool, true);
    reader->promise = LIST_ADD(reader->arena, reader->report->promises, promise);
}

static void read_edge(struct reader *reader, const struct raw_edge *raw) {
    struct report_edge *edge =
        ARENA_NEW(reader->arena, struct report_edge, .from = raw->from, .to = raw->to,
                  .kind = term_of(&names_of_resources, (int)raw->kind),
                  .name = name_of(reader, raw->object, is_named_by_annotation(raw->kind)),
                  .address = raw->object);
    LIST_ADD(reader->arena, reader->report->edges, edge);
}

static void read_visit(struct reader *reader, const struct finding_visit *raw) {
    LIST_ADD(reader->arena, reader->thread->aim,
             ARENA_NEW(reader->arena, struct report_visit, raw->site, raw->visit, raw->at_ms));
}

static void read_item(struct reader *reader, const struct record_item *item) {
    struct report_test *test = LIST_AT(reader->report->tests, 0);
    if (item->tag == RAW_COMMAND)
        report_add_test(reader->report,
                        &(struct report_test){
                            "", commands_quote(reader->arena, item->tail, item->tail_size), ""});
    if (item->tag == RAW_TEST && test)
        test->name = printable_bytes(reader->arena, item->tail, item->tail_size);
    if (item->tag == RAW_THREAD) read_thread(reader, &item->as.thread);
    if (item->tag == RAW_JOB) read_job(reader, item);
    if (item->tag == RAW_WAIT) read_wait(reader, &item->as.wait);
    if (item->tag == RAW_STACK) read_stack(reader, item);
    if (item->tag == RAW_PROMISE) read_promise(reader, &item->as.promise);
    if (item->tag == RAW_SITE) read_site(reader, item);
    if (item->tag == RAW_EDGE) read_edge(reader, &item->as.edge);
    if (item->tag == RAW_AIM) read_visit(reader, &item->as.aim.before_held);
    if (item->tag == RAW_AIM) read_visit(reader, &item->as.aim.before_taken);
}

/* Waits come before the promises that name their objects, so the names are read first. */
static void read_promise_names(struct reader *reader, struct record record) {
    struct record_item item;
    uint64_t object = 0;
    while (record_next(&record, &item)) {
        if (item.tag == RAW_PROMISE) object = item.as.promise.object;
        if (item.tag != RAW_SITE || item.as.site.role != SITE_PROMISED) continue;
        const char *name = annotation_of(reader, &item)->expression;
        if (*name) map_put(reader->arena, &reader->promise_names, MAP_NUMBERS(object), name);
    }
}

static struct report *read_record(struct record record, struct symbols *symbols,
                                  const struct memory *memory, struct source *python,
                                  bool is_from_here) {
    struct record_item item;
    if (!record_is_whole(record) || !record_next(&record, &item)) return NULL;
    struct arena *arena = symbols->arena;
    const struct raw_head head = item.as.head;
    struct report *report = report_new(arena, (enum finding_kind)head.kind);
    struct reader reader = {.arena = arena,
                            .symbols = symbols,
                            .memory = memory,
                            .python = python,
                            .is_from_here = is_from_here,
                            .head = head,
                            .report = report,
                            .thread = report_thread_new(arena, 0, 0),
                            .job = arena_alloc(arena, sizeof(struct report_job)),
                            .wait = report_wait_new(arena, WAIT_PROMISE),
                            .promise = report_promise_new(arena, PROMISE_ANNOTATED, STATUS_FREE)};
    read_promise_names(&reader, record);
    report->cause = term_of(&names_of_causes, (int)head.cause);
    report->pid = head.pid;
    report->program = printable_bytes(arena, item.tail, item.tail_size);
    report->thread = head.thread;
    if (head.object)
        report->object = name_of(&reader, head.object, head.kind != FINDING_ABANDONED_LOCK);
    report->lost_in_fork = head.lost_in_fork;
    if (head.create_error)
        report->create_error = printable(arena, strerror((int)head.create_error));
    while (record_next(&record, &item)) read_item(&reader, &item);
    if (python) report->python_obstacle = python_threads_obstacle(python);
    if (!memory) labels_add(report); /* or else there are backtraces to come */
    return report;
}

static struct source *if_python(struct source *source) {
    return source && python_threads_refresh(source) ? source : NULL;
}

uint32_t raw_record_pid(struct record record) {
    struct record_item head;
    return record_is_whole(record) && record_next(&record, &head) ? head.as.head.pid : 0;
}

struct report *raw_record_read(struct arena *arena, struct record record, bool may_read_binaries,
                               pid_t sender) {
    struct record_item item, maps = {0};
    for (struct record rest = record; may_read_binaries && record_next(&rest, &item);)
        if (item.tag == RAW_MAPS) maps = item;
    struct symbols *symbols = symbols_open(arena, maps.tail, maps.tail_size, 0);
    struct source *live = sender && may_read_binaries ? live_open(arena, sender) : NULL;
    struct report *report = read_record(record, symbols, NULL, if_python(live), true);
    if (live) source_close(live);
    symbols_close(symbols);
    return report;
}

/* The library's own writer reads the records, so that a stall looks the same from either side. */
struct report *raw_record_of_process(struct source *source) {
    struct array raw = {0};
    record_write_process(&raw, (uint32_t)source->pid, source->program, &source->remote,
                         source->is_live);
    arena_check(raw.failed ? NULL : raw.bytes);
    struct report *report =
        read_record((struct record){raw.bytes, raw.count}, source_symbols(source), &source->memory,
                    if_python(source), source->is_live);
    array_free(&raw);
    return report;
}

struct report *raw_record_of_last_finding(struct source *source, bool *aborted) {
    const struct remote *remote = &source->remote;
    struct array kept;
    unsigned char flag;
    *aborted = false;
    if (!remote->root.recent ||
        !remote_peek(remote, &remote->root.recent->last_finding, &kept, sizeof kept) ||
        !remote_peek(remote, &remote->root.recent->aborted, &flag, sizeof flag) || !kept.count ||
        kept.count > PROTOCOL_LARGEST_RECORD)
        return NULL;
    char *bytes = arena_checked_malloc(kept.count);
    struct report *report =
        remote_peek(remote, kept.bytes, bytes, kept.count)
            ? read_record((struct record){bytes, kept.count}, source_symbols(source), NULL,
                          flag ? if_python(source) : NULL, false)
            : NULL;
    free(bytes);
    if (report) report->pid = source->pid;
    *aborted = report && flag;
    return report;
}
