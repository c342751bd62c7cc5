#include "shim/cli/source/history_places.h"

#include "core/base/hash.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/symbols/frames.h"
#include "shim/cli/symbols/labels.h"

#include <stdlib.h>

static uint16_t mark_of(const char *text) {
    uint64_t hash = 0;
    for (; *text; text++)
        if (*text != ' ') hash = core_hash(hash + (unsigned char)*text);
    return hash >> 48 ? hash >> 48 : 1;
}

/* Builds differ in how much they say of a template's arguments, and of what is around a lambda. */
static const char *plain_name(struct arena *arena, const char *function) {
    char plain[LABELS_PLAIN_NAME];
    labels_strip_brackets(plain, function);
    if (strstr(function, "$_") && strstr(function, "operator()")) return "lambda"; /* clang's */
    for (char *at = plain; (at = strchr(at, ' '));) *at = '-';
    return arena_format(arena, "%s", plain);
}

static struct history_frame frame_of(struct source_texts *texts, const struct place *place) {
    const char *line = source_text_line(texts, place);
    return (struct history_frame){
        .function = plain_name(texts->arena, place->function),
        .file = *place->file || *place->function
                    ? base_name(place->file)
                    : arena_format(texts->arena, "%s+%s", base_name(place->module), place->offset),
        .line = place->line,
        .mark = line ? mark_of(line) : 0};
}

struct history_place history_places_of(struct source_texts *texts, const struct place *site) {
    struct history_place found = {0};
    const struct place *inner = NULL;
    for (size_t i = 0; site && i <= site->callers.count && found.count < HISTORY_FRAMES; i++) {
        const struct place *frame = i ? site->callers.items[i - 1] : site;
        if (frames_is_test_framework(frame) || frames_is_pythons(frame) ||
            (i && frame->is_interrupted))
            break;
        if (frames_is_library(frame) || !*frame->module ||
            (inner && place_is_same_call(inner, frame)))
            continue;
        found.frames[found.count++] = frame_of(texts, inner = frame);
    }
    return found;
}

/* All that tells one std::thread from another may be in the brackets. */
struct history_role history_places_role_of(struct source_texts *texts,
                                           const struct report_thread *thread) {
    struct arena *arena = texts->arena;
    const struct place *start = thread->start;
    struct history_role role = {.name = plain_name(arena, report_thread_label(thread)),
                                .start = start ? plain_name(arena, start->function) : "",
                                .made = history_places_of(texts, thread->created)};
    if (start && !*start->function) role.start = frame_of(texts, start).file;
    if (start && !role.made.count && strchr(start->function, '<'))
        role.start = arena_format(arena, "%s@%04x", role.start, mark_of(start->function));
    if (!*role.name) role.name = role.start;
    return role;
}

/* The nth file with this name, or null. */
static const struct source_text *text_named(struct source_texts *texts, const char *name,
                                            size_t nth) {
    FOR_EACH (text, texts->all)
        if (!strcmp(base_name(text->place->file), name) && !nth--) return text;
    return NULL;
}

static void look_beside(struct source_texts *texts, const char *name) {
    for (size_t i = 0, count = texts->all.count; i < count && !text_named(texts, name, 0); i++) {
        struct place *beside = arena_copy(texts->arena, texts->all.items[i]->place, sizeof *beside);
        beside->file =
            arena_format(texts->arena, "%.*s%s", (int)(base_name(beside->file) - beside->file),
                         beside->file, name);
        source_text_of(texts, beside);
    }
}

/* Whether the line may start the definition of this function. */
static bool defines(const char *line, const char *function) {
    const char *scope = strrchr(function, ':'), *name = scope ? scope + 1 : function,
               *at = *name ? strstr(line, name) : NULL;
    return at && at[strlen(name)] == '(' && (at == line || strchr(" *&:", at[-1])) &&
           line[strlen(line) - 1] != ';';
}

/* The first line past the end of the function that is defined from `start` on. */
static long long end_of_function(const struct source_text *text, long long start) {
    int depth = 0;
    bool has_opened = false;
    long long line = start;
    for (; line <= (long long)text->lines.count && (depth > 0 || !has_opened); line++)
        for (const char *at = text->lines.items[line - 1]; *at; at++) {
            depth += (*at == '{') - (*at == '}');
            has_opened |= *at == '{';
        }
    return line;
}

/* Of the lines from `first` up to `end` with the frame's text, the nearest to its old one; or
 * `best` if that is nearer. */
static long long nearest(const uint16_t *marks, const struct history_frame *frame, long long first,
                         long long end, long long best) {
    for (long long line = first; line < end; line++)
        if (marks[line - 1] == frame->mark &&
            (!best || llabs(line - frame->line) < llabs(best - frame->line)))
            best = line;
    return best;
}

/* Other functions may have a line with the same text, so the frame's own comes first. Returns 0 if
 * no line has it. */
static long long find_line(const struct source_text *text, const uint16_t *marks,
                           const struct history_frame *frame) {
    long long end = (long long)text->lines.count + 1, any = nearest(marks, frame, 1, end, 0),
              own = 0;
    if (!any || any == frame->line) return any;
    for (long long line = 1; line < end; line++)
        if (defines(text->lines.items[line - 1], frame->function))
            own = nearest(marks, frame, line, end_of_function(text, line), own);
    return own ? own : any;
}

struct editor {
    struct source_texts *texts;
    struct map marks, sought; /* by the address of a text; by the name of a file */
};

static const uint16_t *marks_of(struct editor *editor, const struct source_text *text) {
    struct arena *arena = editor->texts->arena;
    uint16_t *marks = map_get(&editor->marks, MAP_NUMBERS((uintptr_t)text));
    if (marks) return marks;
    marks = arena_alloc(arena, text->lines.count * sizeof *marks);
    for (size_t i = 0; i < text->lines.count; i++) marks[i] = mark_of(text->lines.items[i]);
    return map_put(arena, &editor->marks, MAP_NUMBERS((uintptr_t)text), marks);
}

static void follow_frame(struct editor *editor, struct history_frame *frame) {
    const struct source_text *text;
    if (!map_get(&editor->sought, map_text(frame->file))) look_beside(editor->texts, frame->file);
    map_put(editor->texts->arena, &editor->sought, map_text(frame->file), editor);
    for (size_t nth = 0; (text = text_named(editor->texts, frame->file, nth)); nth++) {
        long long line = find_line(text, marks_of(editor, text), frame);
        frame->has_changed = !line;
        if (!line) continue;
        frame->line = line;
        return;
    }
}

static void follow_place(struct editor *editor, struct history_place *place) {
    for (size_t i = 0; i < place->count; i++)
        if (place->frames[i].mark) follow_frame(editor, &place->frames[i]);
}

void history_places_follow_edits(struct source_texts *texts, struct history_program *program) {
    struct editor editor = {.texts = texts};
    FOR_EACH (role, program->roles) follow_place(&editor, &role->made);
    FOR_EACH (wait, program->waits) {
        follow_place(&editor, &wait->place);
        follow_place(&editor, &wait->set_up);
        FOR_EACH (waker, wait->wakers) follow_place(&editor, &waker->place);
    }
}

static struct place *place_of(struct source_texts *texts, const struct history_frame *frame) {
    struct arena *arena = texts->arena;
    struct place *place = frames_of_function(arena, arena_format(arena, "%s", frame->function));
    const struct source_text *text = frame->has_changed ? NULL : text_named(texts, frame->file, 0);
    const char *plus = frame->line ? NULL : strrchr(frame->file, '+');
    place->line = frame->line;
    if (plus) {
        place->module = arena_format(arena, "%.*s", (int)(plus - frame->file), frame->file);
        place->offset = arena_format(arena, "%s", plus + 1);
    } else if (text) {
        place->file = text->place->file;
        place->directory = text->place->directory;
        place->module = text->place->module;
    } else {
        place->file = arena_format(arena, "%s", frame->file);
    }
    return place;
}

struct place *history_places_site(struct source_texts *texts, const struct history_place *place) {
    struct place *site = place->count ? place_of(texts, &place->frames[0]) : NULL;
    for (size_t i = 1; i < place->count; i++)
        LIST_ADD(texts->arena, site->callers, place_of(texts, &place->frames[i]));
    return site;
}
