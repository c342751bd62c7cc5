#include "shim/cli/source/recorded_run.h"

#include "core/base/sys.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/source/habits.h"
#include "shim/cli/source/source.h"
#include "shim/cli/symbols/frames.h"
#include "shim/cli/symbols/labels.h"
#include "shim/cli/symbols/thread_start.h"
#include "shim/cli/symbols/unwind.h"

#include <inttypes.h>

/* What has been made of an event. */
struct named {
    struct report_thread *thread; /* for EVENT_CREATE, with... */
    struct history_role *role;
    struct history_wait *wait;
    struct history_waker *waker;
    bool was_ended; /* a wait: by a wake-up that was not in vain. A wake-up: it ended any wait */
};

struct reader {
    struct arena *arena;
    struct source_texts *texts;
    const struct recording_copy *copy;
    uint32_t module;
    uint64_t *bases; /* by module: where `symbols` has it, or 0 if it gives no names */
    struct symbols *symbols;
    struct named *named; /* by event */
    struct history_program *program;
};

const char *recorded_run_program(struct arena *arena, const struct recording_copy *copy,
                                 uint32_t module) {
    for (uint32_t id = 1; module && id < copy->event_count; id++)
        if (copy->events[id].key.program == module && copy->events[id].key.kind != EVENT_SET_UP)
            return printable(arena, base_name(copy->modules[module].path));
    return NULL;
}

/* Null unless the event is of this kind, and this program's. */
static const struct recorded_event *event_of(const struct reader *reader, uint32_t id,
                                             enum event_kind kind) {
    const struct recorded_event *event = &reader->copy->events[id];
    return event->key.program == reader->module && event->key.kind == kind ? event : NULL;
}

/* The runtime's frames are never named, and its symbols take long to load. */
static void mark_used(struct reader *reader, recorded_address address) {
    uint32_t id = recording_module_of(address);
    const char *path = reader->copy->modules[id].path;
    if (!reader->bases[id] && *path == '/' && !strchr(path, '\n') && !frames_is_runtime(path))
        reader->bases[id] = 1;
}

/* The modules may come from several processes, so all but the program get addresses of their own.
 * libdw reads them from text in the form of /proc/PID/maps. */
static const char *place_modules(struct reader *reader) {
    const struct recording_copy *copy = reader->copy;
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    uint64_t next = copy->modules[reader->module].start;
    for (uint32_t i = 0; i < copy->module_count; i++) {
        uint32_t id = (reader->module + i) % copy->module_count;
        if (!reader->bases[id]) continue;
        reader->bases[id] = next;
        next += (copy->modules[id].size / SYS_PAGE + 1) * SYS_PAGE;
        fprintf(out, "%" PRIx64 "-%" PRIx64 " r--p 0 00:01 %u %s\n", reader->bases[id], next, id,
                copy->modules[id].path);
    }
    return arena_stream_close(&text, reader->arena);
}

static void open_symbols(struct reader *reader) {
    const struct recording_copy *copy = reader->copy;
    reader->bases = arena_alloc(reader->arena, copy->module_count * sizeof *reader->bases);
    mark_used(reader, (uint64_t)reader->module << RECORDING_MODULE_SHIFT);
    for (const struct recorded_event *event = copy->events;
         event < copy->events + copy->event_count; event++) {
        if (event->key.program != reader->module) continue;
        mark_used(reader, event->key.object);
        mark_used(reader, event->key.runner);
        for (int i = 0; i < RECORDING_FRAMES; i++) mark_used(reader, event->frames[i]);
    }
    const char *maps = place_modules(reader);
    reader->symbols = symbols_open(reader->arena, maps, strlen(maps), 0);
    for (uint32_t id = 0; id < copy->module_count; id++)
        if (reader->bases[id] &&
            !symbols_is_build(reader->symbols, reader->bases[id], copy->modules[id].build_id,
                              copy->modules[id].build_id_size))
            reader->bases[id] = 0;
}

static uint64_t address_of(const struct reader *reader, recorded_address address) {
    uint64_t base = reader->bases[recording_module_of(address)];
    return base ? base + recording_offset_of(address) : 0;
}

static const char *module_of(const struct reader *reader, recorded_address address) {
    return reader->copy->modules[recording_module_of(address)].path;
}

static place_list backtrace_of(struct reader *reader, const struct recorded_event *event) {
    struct unwound unwound = {0};
    place_list frames = {0};
    for (size_t i = 0; i < RECORDING_FRAMES && event->frames[i]; i++) {
        const char *path = module_of(reader, event->frames[i]);
        uint64_t address = address_of(reader, event->frames[i]);
        unwound.pcs[unwound.count++] = address - 1;
        if (address)
            unwind_add_frames(reader->symbols, SOURCE_MACHINE, &unwound, i, &frames);
        else if (frames_is_runtime(path))
            LIST_ADD(reader->arena, frames, place_new(reader->arena))->module = path;
        else
            break;
    }
    return frames;
}

/* The library's walk stops at a signal's frame, and on another stack. Any thread may run such code,
 * so it says nothing of a role. A whole stack ends in the library's own start routine, or in two
 * frames of libc and _start. */
static bool is_cut_off(const struct reader *reader, const struct recorded_event *event) {
    size_t count = 0;
    while (count < RECORDING_FRAMES && event->frames[count]) count++;
    if (count == RECORDING_FRAMES || count < 2) return count < 2;
    const char *last = module_of(reader, event->frames[count - 1]);
    return frames_is_runtime(last) ? frames_is_glibc(last)
                                   : !frames_is_glibc(module_of(reader, event->frames[count - 2]));
}

static struct place *site_of(struct reader *reader, const struct recorded_event *event) {
    place_list frames = backtrace_of(reader, event);
    return frames_locate(reader->arena, place_new(reader->arena), &frames);
}

static struct history_place place_of(struct reader *reader, const struct recorded_event *event) {
    return history_places_of(reader->texts, site_of(reader, event));
}

static struct place *start_of(struct reader *reader, const struct event_key *key) {
    uint64_t words[ENTRY_WORDS], runner = address_of(reader, key->runner),
                                 start = address_of(reader, key->object);
    for (int i = 0; i < ENTRY_WORDS; i++) words[i] = address_of(reader, key->callable[i]);
    return runner ? thread_start_of_callable(reader->symbols, runner, words)
           : start
               ? thread_start_at(reader->symbols, start)
               : frames_of_function(reader->arena, key->object || key->role ? "thread" : "main");
}

/* One thread stands for each role, and is named as it would be in a report. Where it waits says
 * best what it is, as a pool's worker gives its wake-ups inside all sorts of jobs. */
static void name_roles(struct reader *reader) {
    struct report *report = report_new(reader->arena, FINDING_TIMEOUT);
    const struct recorded_event *event;
    for (uint32_t id = 1; id < reader->copy->event_count; id++) {
        if (!(event = event_of(reader, id, EVENT_CREATE))) continue;
        struct report_thread *thread = reader->named[id].thread =
            report_thread_new(reader->arena, id, 0);
        thread->start = start_of(reader, &event->key);
        thread->created = site_of(reader, event);
        LIST_ADD(reader->arena, report->threads, thread);
    }
    for (enum event_kind kind = EVENT_WAIT; kind <= EVENT_WAKE; kind++)
        for (uint32_t id = 1; id < reader->copy->event_count; id++) {
            event = event_of(reader, id, kind);
            struct report_thread *thread = event ? reader->named[event->key.role].thread : NULL;
            if (thread && !thread->backtrace.count && !is_cut_off(reader, event))
                thread->backtrace = backtrace_of(reader, event);
        }
    labels_add(report);
    FOR_EACH (thread, report->threads) {
        struct history_role role = history_places_role_of(reader->texts, thread);
        reader->named[thread->number].role = LIST_ADD(
            reader->arena, reader->program->roles, arena_copy(reader->arena, &role, sizeof role));
    }
}

static struct history_wait *new_wait(struct reader *reader, const struct recorded_event *event) {
    uint64_t address = address_of(reader, event->key.object);
    const char *name = address ? symbols_name(reader->symbols, address) : NULL;
    return ARENA_NEW(reader->arena, struct history_wait, .kind = event->key.object_kind,
                     .object = name ? name : "");
}

static void name_wake_ups(struct reader *reader) {
    for (uint32_t id = 1; id < reader->copy->event_count; id++) {
        const struct recorded_event *event = event_of(reader, id, EVENT_WAKE);
        struct history_role *role = event ? reader->named[event->key.role].role : NULL;
        if (!role) continue;
        struct history_waker *waker = reader->named[id].waker =
            ARENA_NEW(reader->arena, struct history_waker, .role = role,
                      .place = place_of(reader, event), .last_at = event->last_at);
        LIST_ADD(reader->arena, reader->program->wake_ups, waker);
        if (!is_cut_off(reader, event)) habits_find(reader->copy, event, waker);
    }
}

static void add_pair(struct reader *reader, const struct recorded_pair *pair) {
    const struct recorded_event *event = event_of(reader, pair->wait, EVENT_WAIT);
    struct named *named = &reader->named[pair->wait];
    struct history_waker *waker = reader->named[pair->wake].waker;
    if (!event || !waker) return;
    reader->named[pair->wake].was_ended = true;
    if (!named->wait) {
        named->wait = new_wait(reader, event);
        named->wait->role = reader->named[event->key.role].role;
        named->wait->place = place_of(reader, event);
        if (named->wait->place.count) LIST_ADD(reader->arena, reader->program->waits, named->wait);
    }
    /* A wake-up after which the thread only waited again counts if the wait has had no other. */
    if (pair->ends || !named->was_ended) LIST_ADD(reader->arena, named->wait->wakers, waker);
    if (waker->habit == HABIT_EACH)
        named->wait->set_up = place_of(reader, &reader->copy->events[event->key.set_up]);
}

/* A condvar that was signalled in time has had no wait, so its name is all that there is. */
static void add_unawaited(struct reader *reader) {
    for (uint32_t id = 1; id < reader->copy->event_count; id++) {
        struct history_waker *waker = reader->named[id].waker;
        const struct recorded_event *event = &reader->copy->events[id];
        if (!waker || reader->named[id].was_ended || !waker->place.count ||
            event->key.object_kind != OBJECT_CONDVAR)
            continue;
        bool has_wait = false;
        struct history_wait *wait = new_wait(reader, event);
        FOR_EACH (other, reader->program->waits)
            has_wait |= other->place.count && !strcmp(other->object, wait->object);
        if (!*wait->object || has_wait) continue;
        LIST_ADD(reader->arena, wait->wakers, waker);
        LIST_ADD(reader->arena, reader->program->waits, wait);
    }
}

struct history_program *recorded_run_read(struct source_texts *texts,
                                          const struct recording_copy *copy, uint32_t module) {
    struct arena *arena = texts->arena;
    struct reader reader = {.arena = arena,
                            .texts = texts,
                            .copy = copy,
                            .module = module,
                            .named = arena_alloc(arena, copy->event_count * sizeof *reader.named),
                            .program =
                                ARENA_NEW(arena, struct history_program,
                                          .name = recorded_run_program(arena, copy, module))};
    open_symbols(&reader);
    if (reader.bases[module]) {
        name_roles(&reader);
        name_wake_ups(&reader);
        for (uint32_t id = 1; id < copy->pair_count; id++)
            reader.named[copy->pairs[id].wait].was_ended |= copy->pairs[id].ends != 0;
        for (uint32_t id = 1; id < copy->pair_count; id++) add_pair(&reader, &copy->pairs[id]);
        add_unawaited(&reader);
    }
    symbols_close(reader.symbols);
    return reader.program;
}
