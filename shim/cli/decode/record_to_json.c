#include "shim/cli/decode/record_to_json.h"

#include "shim/cli/decode/frames.h"
#include "shim/cli/decode/unwind.h"
#include "shim/shared/names.h"
#include "shim/shared/site_text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define ROLE_NAME(id, name) name,
#define SITE_KEY(id, key, label) key,
static const char *const roles[] = {ROLE_TABLE(ROLE_NAME)}, *const site_keys[] = {
                                                                SITE_TABLE(SITE_KEY)};

struct reader {
    struct symbols *symbols;
    const struct memory *memory;
    struct raw_head head;
    json_t *finding, *thread, *subject;
    json_t *names; /* of promises, by address */
};

json_t *record_address(uint64_t address) { return json_sprintf("0x%" PRIx64, address); }

/* A promise is known by its annotation, which a lock at the same address is not. */
static json_t *name_of(struct reader *reader, uint64_t address, bool as_promise) {
    json_t *key = record_address(address);
    json_t *name =
        as_promise ? json_incref(json_object_get(reader->names, json_string_value(key))) : NULL;
    if (!name) name = symbols_name(reader->symbols, address);
    if (!name) return key;
    json_decref(key);
    return name;
}

/* An annotation's expression, file and line; null if the site is no annotation. */
static json_t *annotation_of(const struct record_item *item) {
    struct site_text text;
    if (!site_text_parse(item->tail, item->tail_size, &text)) return NULL;
    return json_pack("{sososi}", "expression",
                     json_safe_string(text.expression + (*text.expression == '&')), "file",
                     json_safe_string(text.file), "line", text.line);
}

static void set_start(struct reader *reader, uint64_t pc) {
    json_t *frames = json_array();
    symbols_add_frames(reader->symbols, pc, frames);
    json_t *start = json_array_get(frames, json_array_size(frames) - 1);
    /* libc++ starts each std::thread in a template, whose arguments end with the callable's type.
     */
    const char *name = get_text(start, "function"),
               *callable = strstr(name, "::__thread_proxy<") ? strstr(name, " >, ") : NULL;
    int length = callable ? (int)strlen(callable + 4) - (int)strlen("> >") : 0;
    put(reader->thread, "start",
        callable
            ? json_pack("{so}", "function",
                        json_sprintf("std::thread <%.*s>", length > 0 ? length : 0, callable + 4))
            : json_incref(start));
    json_decref(frames);
}

/* If a std::thread runs a function pointer, that is the first word that names a function. */
static void read_entry(struct reader *reader, const struct raw_site *site) {
    json_t *runner = symbols_name(reader->symbols, site->pc);
    bool by_pointer = runner && strstr(json_string_value(runner), "*)(");
    const char *callable = runner ? strstr(json_string_value(runner), "tuple<") : NULL;
    const char *end = callable ? strstr(callable, " > >::_M_run") : NULL;
    json_t *label = end ? json_sprintf("std::thread %.*s", (int)(end - callable - 5), callable + 5)
                        : json_string("std::thread");
    put(reader->thread, "start", json_pack("{so*}", "function", label));
    json_decref(runner);
    for (int i = 0; by_pointer && i < ENTRY_WORDS; i++) {
        uint64_t address = symbols_widen(reader->symbols, site->words[i]), start;
        symbols_function(reader->symbols, address, &start);
        if (!address || start != address) continue;
        set_start(reader, address);
        return;
    }
}

static void read_site(struct reader *reader, const struct record_item *item) {
    const struct raw_site *raw = &item->as.site;
    if (raw->role == SITE_ENTRY) {
        read_entry(reader, raw);
        return;
    }
    json_t *site = annotation_of(item),
           *frames = unwind_trail(reader->symbols, reader->head.machine, raw);
    if (!site) site = json_object();
    if (raw->thread) put(site, "thread", json_integer(raw->thread));
    frames_locate(site, frames);
    json_decref(frames);
    put(reader->subject, site_keys[raw->role], site);
}

static void read_thread(struct reader *reader, const struct raw_thread *raw) {
    reader->subject = reader->thread = append(
        reader->finding, "threads",
        json_pack("{sIsIssssso}", "number", (json_int_t)raw->number, "tid", (json_int_t)raw->tid,
                  "role", roles[raw->role], "fate", names_of_fates.words[raw->fate], "name",
                  json_safe_stringn(raw->name, strnlen(raw->name, RAW_NAME))));
    if (raw->start)
        set_start(reader, raw->start);
    else if (raw->number == 1 || raw->tid == reader->head.pid)
        put(reader->thread, "start", json_pack("{ss}", "function", "main"));
}

static void read_wait(struct reader *reader, const struct raw_wait *raw) {
    json_t *wait =
        json_pack("{sssbsoso}", "call", names_of_calls.words[raw->call], "timed", raw->timed,
                  "object", name_of(reader, raw->object, !kinds_wait_is(raw->call, FOR_LOCK)),
                  "address", record_address(raw->object));
    if (raw->parties) put(wait, "parties", json_integer(raw->parties));
    if (raw->woken)
        put(wait, "woken", json_string(raw->woken == WOKEN_BEFORE ? "before" : "during"));
    if (raw->mutex) put(wait, "mutex", name_of(reader, raw->mutex, false));
    if (raw->promise) put(wait, "promise", name_of(reader, raw->promise, true));
    put(reader->thread, "wait", wait);
    reader->subject = reader->thread ? wait : NULL;
}

static void read_stack(struct reader *reader, const struct record_item *item) {
    json_t *frames = unwind_stack(reader->symbols, reader->head.machine, reader->memory, item);
    json_t *site = json_object_get(json_object_get(reader->thread, "wait"), "site");
    if (!site && get_number(reader->thread, "number") == reader->head.thread)
        site = json_object_get(reader->finding, "site");
    if (site) frames_locate(site, frames);
    frames_name_thread(reader->thread, frames);
    put(reader->thread, "backtrace", frames);
}

static bool is_named_by_annotation(unsigned kind) {
    return KIND_BIT(kind) & (BY(ANNOTATED) | BY(POOL) | BY(WORKER) | BY(TEAM) | BY(SHARE));
}

static void read_promise(struct reader *reader, const struct raw_promise *raw) {
    json_t *promise = json_pack(
        "{sosossss}", "name", name_of(reader, raw->object, is_named_by_annotation(raw->kind)),
        "address", record_address(raw->object), "kind", names_of_promises.words[raw->kind],
        "status", names_of_statuses.words[raw->status]);
    if (raw->owner) put(promise, "owner", json_integer(raw->owner));
    if (raw->depth) put(promise, "depth", json_integer(raw->depth));
    if (raw->size) put(promise, "size", json_integer(raw->size));
    if (raw->kind == PROMISE_TEAM)
        put(promise, "needs", json_string(names_of_modes.words[raw->detail]));
    else if (raw->detail)
        put(promise, "left", json_string(names_of_causes.words[raw->detail]));
    if (raw->pool) put(promise, "pool", name_of(reader, raw->pool, true));
    reader->subject = append(reader->finding, "promises", promise);
}

static json_t *visit_of(const struct finding_visit *visit) {
    return json_pack("{sIsIsI}", "site", (json_int_t)visit->site, "visit", (json_int_t)visit->visit,
                     "ms", (json_int_t)visit->at_ms);
}

static void read_item(struct reader *reader, const struct record_item *item) {
    const struct raw_edge *edge = &item->as.edge;
    if (item->tag == RAW_THREAD) read_thread(reader, &item->as.thread);
    if (item->tag == RAW_WAIT) read_wait(reader, &item->as.wait);
    if (item->tag == RAW_STACK) read_stack(reader, item);
    if (item->tag == RAW_PROMISE) read_promise(reader, &item->as.promise);
    if (item->tag == RAW_SITE) read_site(reader, item);
    if (item->tag == RAW_AIM)
        put(reader->thread, "aim",
            json_pack("[oo]", visit_of(&item->as.aim.before_held),
                      visit_of(&item->as.aim.before_taken)));
    if (item->tag == RAW_JOB)
        reader->subject =
            append(reader->thread, "jobs",
                   json_pack("{so}", "name", json_safe_stringn(item->tail, item->tail_size)));
    if (item->tag == RAW_EDGE)
        append(reader->finding, "edges",
               json_pack("{sIsIsssoso}", "from", (json_int_t)edge->from, "to", (json_int_t)edge->to,
                         "kind", names_of_promises.words[edge->kind], "name",
                         name_of(reader, edge->object, is_named_by_annotation(edge->kind)),
                         "address", record_address(edge->object)));
}

/* Waits come before the promises that name their objects. */
static void read_ahead(struct reader *reader, struct record record) {
    struct record_item item;
    uint64_t object = 0;
    while (record_next(&record, &item)) {

        if (item.tag == RAW_PROMISE) object = item.as.promise.object;
        if (item.tag != RAW_SITE || item.as.site.role != SITE_PROMISED) continue;
        json_t *key = record_address(object), *annotation = annotation_of(&item);
        put(reader->names, json_string_value(key),
            json_incref(json_object_get(annotation, "expression")));
        json_decref(annotation);
        json_decref(key);
    }
}

json_t *record_to_json_with(struct record record, struct symbols *symbols,
                            const struct memory *memory) {
    struct record_item item;
    if (!record_is_whole(record) || !record_next(&record, &item)) return NULL;
    struct reader reader = {
        .symbols = symbols, .memory = memory, .head = item.as.head, .names = json_object()};
    read_ahead(&reader, record);
    json_t *finding = json_pack(
        "{sisssisIsos[]s[]s[]}", "version", FORMAT_VERSION, "kind",
        names_of_findings.words[reader.head.kind], "count", 1, "pid", (json_int_t)reader.head.pid,
        "program", json_safe_stringn(item.tail, item.tail_size), "threads", "promises", "edges");
    reader.subject = reader.finding = finding;
    if (reader.head.cause)
        put(finding, "cause", json_string(names_of_causes.words[reader.head.cause]));
    if (reader.head.thread) put(finding, "thread", json_integer(reader.head.thread));
    if (reader.head.object)
        put(finding, "object",
            name_of(&reader, reader.head.object, reader.head.kind != FINDING_ABANDONED_LOCK));
    if (reader.head.lost_in_fork)
        put(finding, "lost_in_fork", json_integer(reader.head.lost_in_fork));
    if (reader.head.create_error)
        put(finding, "create_error", json_safe_string(strerror((int)reader.head.create_error)));
    while (record_next(&record, &item)) read_item(&reader, &item);

    json_decref(reader.names);
    return finding;
}

json_t *record_to_json(struct record record, bool open_files) {
    struct record_item item, maps = {0};
    for (struct record rest = record; open_files && record_next(&rest, &item);)
        if (item.tag == RAW_MAPS) maps = item;
    struct symbols symbols;
    symbols_open(&symbols, maps.tail, maps.tail_size, 0);
    json_t *finding = record_to_json_with(record, &symbols, NULL);
    symbols_close(&symbols);
    return finding;
}
