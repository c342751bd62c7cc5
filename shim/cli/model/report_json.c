/* Each struct has a table of its fields, which both the reader and the writer follow. */
#include "shim/cli/model/report_json.h"

#include "shim/cli/base/printable.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

enum type {
    TEXT,
    NUMBER,
    ADDRESS, /* a uint64_t, as a string in hexadecimal */
    FLAG,
    ENUM, /* an int, as its name */
    TERM,
    STRUCT,  /* a pointer to one */
    STRUCTS, /* a list */
    TEXTS
};

/* Whether a field is written when it is empty. */
enum presence { IF_SET, ALWAYS, WITH_PREVIOUS, IF_ANNOTATION };

struct shape {
    size_t size;
    const struct field {
        const char *key; /* null in a struct of one field, which JSON has in the struct's place */
        size_t offset;
        enum type type;
        enum presence presence;
        const void *detail; /* the names of an enum, or the shape of a struct */
    } * fields;
    size_t count;
};

#define ROW_NAME(id, name) name,
static const struct names roles = {(const char *const[]){ROLE_TABLE(ROW_NAME)}, RAW_ROLES},
                          oddities = {(const char *const[]){ODDITY_TABLE(ROW_NAME)}, ODDITIES},
                          wake_times = {(const char *const[]){"", "before", "during"},
                                        RAW_WOKEN_TIMES},
                          states = {(const char *const[]){"", "running", "asleep",
                                                          "uninterruptible", "stopped", "traced",
                                                          "unknown"},
                                    REPORT_STATES};

// clang-format off
#define SHAPE(name, ...) \
    static const struct field name##_fields[] = {__VA_ARGS__}; \
    static const struct shape name = {sizeof(THE_STRUCT), name##_fields, \
                                      sizeof name##_fields / sizeof *name##_fields}
#define KEYED(key, member, type, presence, detail) \
    {key, offsetof(THE_STRUCT, member), type, presence, detail}
#define FIELD(member, type, presence, detail) KEYED(#member, member, type, presence, detail)

static const struct shape place;
#define PLACE(member) FIELD(member, STRUCT, IF_SET, &place)

#define THE_STRUCT struct place
SHAPE(place,
    FIELD(expression, TEXT, IF_ANNOTATION, NULL),
    FIELD(thread, NUMBER, IF_SET, NULL),
    FIELD(function, TEXT, IF_SET, NULL),
    FIELD(file, TEXT, IF_SET, NULL),
    FIELD(line, NUMBER, WITH_PREVIOUS, NULL),
    FIELD(directory, TEXT, IF_SET, NULL),
    FIELD(module, TEXT, IF_SET, NULL),
    FIELD(offset, TEXT, IF_SET, NULL),
    KEYED("python", is_python, FLAG, IF_SET, NULL),
    KEYED("interrupted", is_interrupted, FLAG, IF_SET, NULL),
    FIELD(callers, STRUCTS, IF_SET, &place));
#undef THE_STRUCT

#define THE_STRUCT struct report_wait
SHAPE(wait_shape,
    FIELD(call, TERM, ALWAYS, &names_of_calls),
    FIELD(timed, FLAG, ALWAYS, NULL),
    FIELD(object, TEXT, ALWAYS, NULL),
    FIELD(address, ADDRESS, ALWAYS, NULL),
    FIELD(parties, NUMBER, IF_SET, NULL),
    FIELD(woken, ENUM, IF_SET, &wake_times),
    FIELD(mutex, TEXT, IF_SET, NULL),
    FIELD(promise, TEXT, IF_SET, NULL),
    FIELD(waited_ms, NUMBER, IF_SET, NULL),
    FIELD(loop_us, NUMBER, IF_SET, NULL),
    FIELD(gap_ms, NUMBER, IF_SET, NULL),
    PLACE(site), PLACE(signalled), PLACE(was_set));
#undef THE_STRUCT

#define THE_STRUCT struct report_sleep
SHAPE(sleep_shape,
    FIELD(call, TEXT, ALWAYS, NULL),
    FIELD(timed, FLAG, ALWAYS, NULL),
    PLACE(site),
    FIELD(timeout_ms, NUMBER, IF_SET, NULL),
    FIELD(what, TEXT, IF_SET, NULL));
#undef THE_STRUCT

#define THE_STRUCT struct report_busy
SHAPE(busy_shape,
    FIELD(cpu_percent, NUMBER, ALWAYS, NULL),
    FIELD(spins, FLAG, ALWAYS, NULL),
    PLACE(within),
    FIELD(last_line, NUMBER, IF_SET, NULL),
    FIELD(call, TEXT, IF_SET, NULL),
    FIELD(result, TEXT, IF_SET, NULL));
#undef THE_STRUCT

#define THE_STRUCT struct report_test
SHAPE(test_shape,
    FIELD(name, TEXT, IF_SET, NULL),
    FIELD(command, TEXT, IF_SET, NULL),
    FIELD(under, TEXT, IF_SET, NULL));
#undef THE_STRUCT

#define THE_STRUCT struct report_waker
SHAPE(waker_shape,
    FIELD(role, TEXT, ALWAYS, NULL),
    FIELD(thread, NUMBER, IF_SET, NULL),
    PLACE(site),
    KEYED("missed", is_missed, FLAG, IF_SET, NULL),
    KEYED("changed", has_changed, FLAG, IF_SET, NULL));
#undef THE_STRUCT

#define THE_STRUCT struct report_job
SHAPE(job_shape, FIELD(name, TEXT, ALWAYS, NULL), PLACE(site));
#undef THE_STRUCT

#define THE_STRUCT struct report_visit
SHAPE(visit_shape,
    FIELD(site, NUMBER, ALWAYS, NULL),
    FIELD(visit, NUMBER, ALWAYS, NULL),
    FIELD(ms, NUMBER, ALWAYS, NULL));
#undef THE_STRUCT

#define THE_STRUCT struct report_thread
SHAPE(thread_shape,
    FIELD(number, NUMBER, ALWAYS, NULL),
    FIELD(tid, NUMBER, ALWAYS, NULL),
    FIELD(role, ENUM, ALWAYS, &roles),
    FIELD(fate, ENUM, ALWAYS, &names_of_fates),
    FIELD(name, TEXT, ALWAYS, NULL),
    FIELD(state, ENUM, IF_SET, &states),
    FIELD(label, TEXT, IF_SET, NULL),
    KEYED("unusual", oddity, ENUM, IF_SET, &oddities),
    PLACE(start), PLACE(created), PLACE(exited),
    FIELD(ended_ms, NUMBER, IF_SET, NULL),
    KEYED("joined", is_joined, FLAG, IF_SET, NULL),
    FIELD(seen, STRUCTS, IF_SET, &place),
    FIELD(busy, STRUCT, IF_SET, &busy_shape),
    FIELD(jobs, STRUCTS, IF_SET, &job_shape),
    FIELD(aim, STRUCTS, IF_SET, &visit_shape),
    FIELD(wait, STRUCT, IF_SET, &wait_shape),
    FIELD(sleep, STRUCT, IF_SET, &sleep_shape),
    FIELD(usual_wakers, STRUCTS, IF_SET, &waker_shape),
    PLACE(site),
    FIELD(backtrace, STRUCTS, IF_SET, &place));
#undef THE_STRUCT

#define THE_STRUCT struct report_promise
SHAPE(promise_shape,
    FIELD(name, TEXT, ALWAYS, NULL),
    FIELD(address, ADDRESS, ALWAYS, NULL),
    FIELD(kind, TERM, ALWAYS, &names_of_promises),
    FIELD(status, ENUM, ALWAYS, &names_of_statuses),
    FIELD(owner, NUMBER, IF_SET, NULL),
    FIELD(depth, NUMBER, IF_SET, NULL),
    FIELD(size, NUMBER, IF_SET, NULL),
    FIELD(needs, ENUM, IF_SET, &names_of_modes),
    FIELD(left, TERM, IF_SET, &names_of_causes),
    FIELD(pool, TEXT, IF_SET, NULL),
    PLACE(promised), PLACE(moved), PLACE(offered), PLACE(claimed), PLACE(set), PLACE(taken));
#undef THE_STRUCT

#define THE_STRUCT struct report_edge
SHAPE(edge_shape,
    FIELD(from, NUMBER, ALWAYS, NULL),
    FIELD(to, NUMBER, ALWAYS, NULL),
    FIELD(kind, TERM, ALWAYS, &names_of_resources),
    FIELD(name, TEXT, ALWAYS, NULL),
    FIELD(address, ADDRESS, IF_SET, NULL),
    FIELD(pid, NUMBER, IF_SET, NULL),
    FIELD(tid, NUMBER, IF_SET, NULL));
#undef THE_STRUCT

#define THE_STRUCT struct report_step
SHAPE(step_shape,
    FIELD(pid, NUMBER, ALWAYS, NULL),
    FIELD(thread, NUMBER, ALWAYS, NULL),
    FIELD(text, TEXT, ALWAYS, NULL),
    PLACE(site),
    KEYED("detail", is_detail, FLAG, IF_SET, NULL));
#undef THE_STRUCT

#define THE_STRUCT struct report_chain
SHAPE(chain_shape, KEYED(NULL, steps, STRUCTS, ALWAYS, &step_shape));
#undef THE_STRUCT

#define THE_STRUCT struct report_id
SHAPE(id_shape, KEYED(NULL, id, NUMBER, ALWAYS, NULL));
#undef THE_STRUCT

#define THE_STRUCT struct report_annotation
SHAPE(annotation_shape,
    FIELD(text, TEXT, ALWAYS, NULL),
    PLACE(site),
    KEYED("after", is_after, FLAG, IF_SET, NULL));
#undef THE_STRUCT

#define THE_STRUCT struct report_history
SHAPE(history_shape,
    FIELD(waiter, NUMBER, ALWAYS, NULL),
    FIELD(path, STRUCTS, ALWAYS, &id_shape),
    FIELD(annotations, STRUCTS, IF_SET, &annotation_shape));
#undef THE_STRUCT

#define THE_STRUCT struct report_plan
SHAPE(plan_shape,
    FIELD(shake, TEXT, ALWAYS, NULL),
    FIELD(repeated, NUMBER, ALWAYS, NULL),
    FIELD(tried, NUMBER, ALWAYS, NULL),
    FIELD(command, TEXT, ALWAYS, NULL),
    FIELD(delays, TEXTS, IF_SET, NULL));
#undef THE_STRUCT

static const struct shape report_shape;

#define THE_STRUCT struct report
SHAPE(report_shape,
    FIELD(version, NUMBER, ALWAYS, NULL),
    FIELD(kind, ENUM, ALWAYS, &names_of_findings),
    FIELD(count, NUMBER, ALWAYS, NULL),
    FIELD(pid, NUMBER, ALWAYS, NULL),
    FIELD(program, TEXT, ALWAYS, NULL),
    FIELD(threads, STRUCTS, ALWAYS, &thread_shape),
    FIELD(promises, STRUCTS, ALWAYS, &promise_shape),
    FIELD(edges, STRUCTS, ALWAYS, &edge_shape),
    FIELD(cause, TERM, IF_SET, &names_of_causes),
    FIELD(thread, NUMBER, IF_SET, NULL),
    FIELD(object, TEXT, IF_SET, NULL),
    PLACE(site),
    FIELD(lost_in_fork, NUMBER, IF_SET, NULL),
    FIELD(create_error, TEXT, IF_SET, NULL),
    PLACE(create_failed),
    FIELD(unreadable, TEXT, IF_SET, NULL),
    FIELD(chains, STRUCTS, IF_SET, &chain_shape),
    FIELD(lead, NUMBER, IF_SET, NULL),
    FIELD(reason, ENUM, IF_SET, &oddities),
    FIELD(source, TEXT, IF_SET, NULL),
    FIELD(doubt, TEXT, IF_SET, NULL),
    FIELD(limit_ms, NUMBER, IF_SET, NULL),
    FIELD(tests, STRUCTS, IF_SET, &test_shape),
    KEYED("background", is_background, FLAG, IF_SET, NULL),
    KEYED("brief", is_brief, FLAG, IF_SET, NULL),
    FIELD(notes, TEXTS, IF_SET, NULL),
    FIELD(plan, STRUCT, IF_SET, &plan_shape),
    FIELD(history, STRUCT, IF_SET, &history_shape),
    FIELD(summary, TEXT, IF_SET, NULL),
    FIELD(fingerprint, TEXT, IF_SET, NULL),
    FIELD(other_pids, STRUCTS, IF_SET, &id_shape),
    FIELD(processes, STRUCTS, IF_SET, &report_shape));
#undef THE_STRUCT
// clang-format on

void report_json_start(void) { json_set_alloc_funcs(arena_checked_malloc, free); }

/* Reading. */

struct reader {
    struct arena *arena;
    const char *bad_number;
};

/* 1.0 and "1" are 1. Returns false if it is not a whole number. */
static bool read_number(const json_t *value, long long *number) {
    *number = json_integer_value(value);
    if (!value || json_is_integer(value)) return true;
    char *end = NULL;
    const char *text = json_string_value(value);
    double real = text ? strtod(text, &end) : json_real_value(value);
    bool is_number = text ? end != text && !end[strspn(end, " ")] : json_is_real(value);
    if (!is_number || !(real > -1e15 && real < 1e15)) return false;
    *number = (long long)real;
    return real == (double)*number;
}

static void *read_struct(struct reader *reader, const struct shape *shape, json_t *value);

/* `value` may be null, or of any type. */
static void read_field(struct reader *reader, const struct field *field, json_t *value,
                       void *member) {
    const char *text = printable(reader->arena, json_string_value(value));
    switch (field->type) {
    case TEXT:
        *(const char **)member = text;
        break;
    case NUMBER:
        if (!read_number(value, member) && !reader->bad_number) reader->bad_number = field->key;
        break;
    case ADDRESS:
        *(uint64_t *)member = strtoull(text, NULL, 16);
        break;
    case FLAG:
        *(bool *)member = json_is_true(value);
        break;
    case ENUM:
        *(int *)member = names_find(field->detail, text);
        break;
    case TERM:
        *(struct term *)member = (struct term){names_find(field->detail, text), text};
        break;
    case STRUCT:
        if (json_is_object(value)) *(void **)member = read_struct(reader, field->detail, value);
        break;
    case STRUCTS:
    case TEXTS:
        for (size_t i = 0; i < json_array_size(value); i++) {
            json_t *item = json_array_get(value, i);
            *list_extend(reader->arena, member) =
                field->type == TEXTS ? (void *)printable(reader->arena, json_string_value(item))
                                     : read_struct(reader, field->detail, item);
        }
    }
}

/* Also turns each number in `value` that it knows into an integer, as the schema wants. */
static void *read_struct(struct reader *reader, const struct shape *shape, json_t *value) {
    char *object = arena_alloc(reader->arena, shape->size);
    for (const struct field *field = shape->fields; field < shape->fields + shape->count; field++) {
        json_t *found = field->key ? json_object_get(value, field->key) : value;
        void *member = object + field->offset;
        read_field(reader, field, found, member);
        if (field->type == NUMBER && field->key && found && !json_is_integer(found))
            json_object_set_new(value, field->key, json_integer(*(long long *)member));
    }
    return object;
}

static void make_printable(struct arena *scratch, json_t *value) {
    const char *key;
    json_t *member;
    if (json_is_string(value)) json_string_set(value, printable(scratch, json_string_value(value)));
    json_object_foreach (value, key, member) make_printable(scratch, member);
    for (size_t i = 0; i < json_array_size(value); i++)
        make_printable(scratch, json_array_get(value, i));
}

struct report *report_json_read(struct arena *arena, const char *line,
                                struct report_json_error *error) {
    json_error_t syntax;
    json_t *json = json_loads(line, 0, &syntax);
    *error = (struct report_json_error){.syntax = json ? NULL : printable(arena, syntax.text)};
    if (!json) return NULL;
    struct reader reader = {.arena = arena};
    struct report *report = read_struct(&reader, &report_shape, json);
    report->arena = arena;
    FOR_EACH (other, report->processes) other->arena = arena;

    struct arena *scratch = arena_new();
    struct arena_stream saved;
    make_printable(scratch, json);
    json_dumpf(json, arena_stream_open(&saved), JSON_COMPACT);
    report->saved = arena_stream_close(&saved, arena);
    arena_release(scratch);
    json_decref(json);
    error->bad_number = reader.bad_number;
    return reader.bad_number ? NULL : report;
}

/* Writing. */

static json_t *write_struct(const struct shape *shape, const void *object);

static json_t *write_list(const struct field *field, const struct list *list) {
    json_t *array = json_array();
    for (size_t i = 0; i < list->count; i++)
        json_array_append_new(array, field->type == TEXTS
                                         ? json_string(list->items[i])
                                         : write_struct(field->detail, list->items[i]));
    return array;
}

static const char *text_of(const struct field *field, const void *member) {
    if (field->type == TEXT) return *(const char *const *)member;
    if (field->type == TERM) return ((const struct term *)member)->name;
    int id = *(const int *)member;
    return id < 0 ? "" : ((const struct names *)field->detail)->words[id];
}

/* Returns null for a field that is empty, unless it is `required`. */
static json_t *write_field(const struct field *field, const void *member, bool required) {
    switch (field->type) {
    case TEXT:
    case ENUM:
    case TERM:
        return required || *text_of(field, member) ? json_string(text_of(field, member)) : NULL;
    case NUMBER:
        return required || *(const long long *)member ? json_integer(*(const long long *)member)
                                                      : NULL;
    case ADDRESS:
        return required || *(const uint64_t *)member
                   ? json_sprintf("0x%" PRIx64, *(const uint64_t *)member)
                   : NULL;
    case FLAG:
        return required || *(const bool *)member ? json_boolean(*(const bool *)member) : NULL;
    case STRUCT:
        return *(void *const *)member ? write_struct(field->detail, *(void *const *)member) : NULL;
    default:
        return required || ((const struct list *)member)->count ? write_list(field, member) : NULL;
    }
}

static json_t *write_struct(const struct shape *shape, const void *object) {
    if (!shape->fields->key) return write_field(shape->fields, object, true);
    json_t *json = json_object(), *value = NULL;
    for (const struct field *field = shape->fields; field < shape->fields + shape->count; field++) {
        bool required =
            field->presence == ALWAYS || (field->presence == WITH_PREVIOUS && value) ||
            (field->presence == IF_ANNOTATION && ((const struct place *)object)->is_annotation);
        value = write_field(field, (const char *)object + field->offset, required);
        if (value) json_object_set_new(json, field->key, value);
    }
    return json;
}

static json_t *write_report(const struct report *report) {
    json_t *json = write_struct(&report_shape, report);
    /* Scripts may count on this key in a stall or a timeout. */
    if (report_is_whole_process(report) && *report->summary && !report->chains.count)
        json_object_set_new(json, "chains", json_array());
    return json;
}

/* Makes the changes from `before` to `after` in `saved`, and returns the result. All else in
 * `saved` stays as it is. The command only adds to a saved report, or replaces values. */
static json_t *apply_changes(json_t *saved, json_t *before, json_t *after) {
    const char *key;
    json_t *member;
    if (json_equal(before, after)) return saved;
    if (json_is_object(saved) && json_is_object(after)) {
        json_object_foreach (after, key, member)
            if (!json_equal(json_object_get(before, key), member))
                json_object_set(saved, key,
                                apply_changes(json_object_get(saved, key),
                                              json_object_get(before, key), member));
        return saved;
    }
    if (!json_is_array(saved) || !json_is_array(after)) return after;
    for (size_t i = 0; (member = json_array_get(after, i)); i++)
        if (i < json_array_size(saved))
            json_array_set(
                saved, i,
                apply_changes(json_array_get(saved, i), json_array_get(before, i), member));
        else
            json_array_append(saved, member);
    return saved;
}

void report_json_write(FILE *out, const struct report *report) {
    json_t *now = write_report(report), *saved = NULL, *result = now;
    if (report->saved) {
        struct reader reader = {.arena = arena_new()};
        saved = json_loads(report->saved, 0, NULL);
        json_t *as_read = write_report(read_struct(&reader, &report_shape, saved));
        result = apply_changes(saved, as_read, now);
        json_decref(as_read);
        arena_release(reader.arena);
    }
    json_dumpf(result, out, JSON_COMPACT);
    fputc('\n', out);
    json_decref(saved);
    json_decref(now);
}
