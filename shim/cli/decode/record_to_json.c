#include "shim/cli/decode/record_to_json.h"

#include "shim/cli/decode/unwind.h"
#include "shim/shared/names.h"
#include "shim/shared/site_text.h"

#include <dirent.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_CALLERS = 3 };

#define ROLE_NAME(id, name) name,
#define SITE_KEY(id, key, label) key,
static const char *const roles[] = {ROLE_TABLE(ROLE_NAME)}, *const site_keys[] = {
                                                                SITE_TABLE(SITE_KEY)};

struct reader {
    struct symbols symbols;
    struct raw_head head;
    json_t *finding, *thread, *subject;
    json_t *names; /* of promises, by address */
};

static json_t *address_of(uint64_t address) { return json_sprintf("0x%" PRIx64, address); }

static json_t *name_of(struct reader *reader, uint64_t address) {
    json_t *key = address_of(address);
    json_t *name = json_incref(json_object_get(reader->names, json_string_value(key)));
    if (!name) name = symbols_name(&reader->symbols, address);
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

/* Puts the program's innermost frame into `site`, and the next few into its "callers". An
 * annotation's own file and line stay. */
static void locate(json_t *site, const json_t *frames) {
    json_t *own = json_array();
    EACH (frame, frames)
        if (!symbols_is_library_frame(frame)) json_array_append(own, frame);
    json_t *first = json_array_get(json_array_size(own) ? own : frames, 0);
    json_t *annotation = json_object_get(site, "expression") ? json_copy(site) : NULL;
    json_object_del(site, "file");
    json_object_del(site, "line");
    json_object_del(site, "function");
    json_object_update(site, first);
    if (annotation) {
        json_object_set(site, "file", json_object_get(annotation, "file"));
        json_object_set(site, "line", json_object_get(annotation, "line"));
        json_decref(annotation);
    }
    json_object_del(site, "callers");
    for (size_t i = 1; i <= MOST_CALLERS && i < json_array_size(own); i++)
        append(site, "callers", json_incref(json_array_get(own, i)));
    json_decref(own);
}

static void set_start(struct reader *reader, uint64_t pc) {
    json_t *frames = json_array();
    symbols_add_frames(&reader->symbols, pc, frames);
    json_object_set(reader->thread, "start", json_array_get(frames, json_array_size(frames) - 1));
    json_decref(frames);
}

/* If a std::thread runs a function pointer, that is the first word that names a function. */
static void read_entry(struct reader *reader, const struct raw_site *site) {
    json_t *runner = symbols_name(&reader->symbols, site->pc[0]);
    bool by_pointer = runner && strstr(json_string_value(runner), "*)(");
    const char *callable = runner ? strstr(json_string_value(runner), "tuple<") : NULL;
    const char *end = callable ? strstr(callable, " > >::_M_run") : NULL;
    json_t *label = end ? json_sprintf("std::thread %.*s", (int)(end - callable - 5), callable + 5)
                        : json_string("std::thread");
    put(reader->thread, "start", json_pack("{so*}", "function", label));
    json_decref(runner);
    for (int i = 1; by_pointer && i < RAW_CALLERS; i++) {
        GElf_Sym symbol;
        GElf_Off offset;
        Dwfl_Module *module = dwfl_addrmodule(reader->symbols.dwfl, site->pc[i]);
        if (!module ||
            !dwfl_module_addrinfo(module, site->pc[i], &offset, &symbol, NULL, NULL, NULL) ||
            offset || GELF_ST_TYPE(symbol.st_info) != STT_FUNC)
            continue;
        set_start(reader, site->pc[i]);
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
           *frames = unwind_site(&reader->symbols, reader->head.machine, raw);
    if (!site) site = json_object();
    if (raw->thread) put(site, "thread", json_integer(raw->thread));
    locate(site, frames);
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
                  "object", name_of(reader, raw->object), "address", address_of(raw->object));
    if (raw->mutex) put(wait, "mutex", name_of(reader, raw->mutex));
    if (raw->promise) put(wait, "promise", name_of(reader, raw->promise));
    put(reader->thread, "wait", wait);
    reader->subject = reader->thread ? wait : NULL;
}

static void read_stack(struct reader *reader, const struct record_item *item) {
    json_t *frames = unwind_stack(&reader->symbols, reader->head.machine, item);
    json_t *site = json_object_get(json_object_get(reader->thread, "wait"), "site");
    if (!site && get_number(reader->thread, "number") == reader->head.thread)
        site = json_object_get(reader->finding, "site");
    if (site) locate(site, frames);
    put(reader->thread, "backtrace", frames);
}

static void read_promise(struct reader *reader, const struct raw_promise *raw) {
    json_t *promise = json_pack("{sosossss}", "name", name_of(reader, raw->object), "address",
                                address_of(raw->object), "kind", names_of_promises.words[raw->kind],
                                "status", names_of_statuses.words[raw->status]);
    if (raw->owner) put(promise, "owner", json_integer(raw->owner));
    if (raw->depth) put(promise, "depth", json_integer(raw->depth));
    if (raw->size) put(promise, "size", json_integer(raw->size));
    if (raw->pool) put(promise, "pool", name_of(reader, raw->pool));
    reader->subject = append(reader->finding, "promises", promise);
}

static void read_item(struct reader *reader, const struct record_item *item) {
    const struct raw_edge *edge = &item->as.edge;
    if (item->tag == RAW_THREAD) read_thread(reader, &item->as.thread);
    if (item->tag == RAW_WAIT) read_wait(reader, &item->as.wait);
    if (item->tag == RAW_STACK) read_stack(reader, item);
    if (item->tag == RAW_PROMISE) read_promise(reader, &item->as.promise);
    if (item->tag == RAW_SITE) read_site(reader, item);
    if (item->tag == RAW_JOB)
        reader->subject =
            append(reader->thread, "jobs",
                   json_pack("{so}", "name", json_safe_stringn(item->tail, item->tail_size)));
    if (item->tag == RAW_EDGE)
        append(reader->finding, "edges",
               json_pack("{sIsIssso}", "from", (json_int_t)edge->from, "to", (json_int_t)edge->to,
                         "kind", names_of_promises.words[edge->kind], "name",
                         name_of(reader, edge->object)));
}

/* Waits come before the promises that name their objects, and the maps come last. */
static void read_ahead(struct reader *reader, struct record record, bool with_files) {
    struct record_item item, maps = {0};
    uint64_t object = 0;
    while (record_next(&record, &item)) {
        if (item.tag == RAW_MAPS && with_files) maps = item;
        if (item.tag == RAW_PROMISE) object = item.as.promise.object;
        if (item.tag != RAW_SITE || item.as.site.role != SITE_PROMISED) continue;
        json_t *key = address_of(object), *annotation = annotation_of(&item);
        put(reader->names, json_string_value(key),
            json_incref(json_object_get(annotation, "expression")));
        json_decref(annotation);
        json_decref(key);
    }
    symbols_open(&reader->symbols, maps.tail, maps.tail_size);
}

static void add_live_threads(struct reader *reader, bool doomed) {
    char path[32];
    snprintf(path, sizeof path, "/proc/%" PRIu32 "/task", reader->head.pid);
    DIR *folder = opendir(path);
    if (!folder) return;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        json_int_t tid = strtol(entry->d_name, NULL, 10);
        json_t *known = NULL;
        if (!tid) continue;
        EACH (thread, json_object_get(reader->finding, "threads"))
            if (get_number(thread, "tid") == tid) known = thread;
        if (!known)
            known = append(reader->finding, "threads",
                           json_pack("{sisIssssss}", "number", 0, "tid", tid, "role", "party",
                                     "fate", "alive", "name", ""));
        if (!json_object_get(known, "backtrace") && text_is(known, "fate", "alive"))
            put(known, "backtrace",
                unwind_live(&reader->symbols, reader->head.machine, (pid_t)reader->head.pid,
                            (pid_t)tid, doomed));
    }
    closedir(folder);
}

json_t *record_to_json(struct record record, enum record_process process) {
    struct record_item item;
    if (!record_is_whole(record) || !record_next(&record, &item)) return NULL;
    struct reader reader = {.head = item.as.head, .names = json_object()};
    read_ahead(&reader, record, process != PROCESS_FOREIGN);
    json_t *finding = json_pack(
        "{sisssisIsos[]s[]s[]}", "version", FORMAT_VERSION, "kind",
        names_of_findings.words[reader.head.kind], "count", 1, "pid", (json_int_t)reader.head.pid,
        "program", json_safe_stringn(item.tail, item.tail_size), "threads", "promises", "edges");
    reader.subject = reader.finding = finding;
    if (reader.head.cause)
        put(finding, "cause", json_string(names_of_causes.words[reader.head.cause]));
    if (reader.head.thread) put(finding, "thread", json_integer(reader.head.thread));
    if (reader.head.object) put(finding, "object", name_of(&reader, reader.head.object));
    while (record_next(&record, &item)) read_item(&reader, &item);
    if (process >= PROCESS_LIVE) add_live_threads(&reader, process == PROCESS_DOOMED);

    symbols_close(&reader.symbols);
    json_decref(reader.names);
    return finding;
}
