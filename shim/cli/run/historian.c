#include "shim/cli/run/historian.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/output/history_report.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/run/history_file.h"
#include "shim/cli/source/recorded_run.h"

#include <unistd.h>

/* One run of one program, with names. */
struct lesson {
    struct source_texts texts;
    struct history_program *program;
};
typedef LIST(struct lesson) lesson_list;

bool historian_open(struct historian *historian, bool may_be_new) {
    historian->history.arena = arena_new();
    return !historian->path || history_file_read(historian->path, may_be_new, &historian->history);
}

void historian_add_run(struct historian *historian, const struct recording_file *file) {
    struct arena *arena = historian->history.arena, *scratch = arena_new();
    if (file->shared && recording_is_new(arena, &historian->seen, recording_copy(scratch, file)))
        LIST_ADD(arena, historian->passed, recording_copy(arena, file));
    arena_release(scratch);
}

/* `only` is the name of a program, or null for all. */
static void add_lessons(struct arena *arena, const struct recording_copy *copy, const char *only,
                        lesson_list *lessons) {
    for (uint32_t module = 1; module < copy->module_count; module++) {
        const char *name = recorded_run_program(arena, copy, module);
        if (!name || (only && strcmp(name, only) != 0)) continue;
        struct lesson *lesson = ARENA_NEW(arena, struct lesson, .texts.arena = arena);
        lesson->program = recorded_run_read(&lesson->texts, copy, module);
        LIST_ADD(arena, *lessons, lesson);
    }
}

/* `context` is a lesson_list. Returns whether any of it was new. */
static bool merge_lessons(void *context, struct history *history) {
    bool is_new = false;
    FOR_EACH (lesson, *(lesson_list *)context) {
        struct history_program *known =
            history_program_named(history, lesson->program->name, false);
        if (known) history_places_follow_edits(&lesson->texts, known);
        is_new |= history_merge(history, lesson->program);
    }
    return is_new;
}

static lesson_list learn(struct historian *historian, const char *only) {
    lesson_list lessons = {0};
    FOR_EACH (copy, historian->passed) add_lessons(historian->history.arena, copy, only, &lessons);
    historian->has_news |= merge_lessons(&lessons, &historian->history);
    return lessons;
}

/* What the run has recorded of this program so far; null if that may not be all. */
static const struct history_program *current_run(const struct historian *historian,
                                                 struct arena *arena, const char *name) {
    lesson_list lessons = {0};
    if (!historian->current || !historian->current->shared) return NULL;
    const struct recording_copy *copy = recording_copy(arena, historian->current);
    if (!copy->was_full) add_lessons(arena, copy, name, &lessons);
    return lessons.count == 1 && lessons.items[0]->program->roles.count ? lessons.items[0]->program
                                                                        : NULL;
}

/* A build may have given the program another name. It then has the rows of the first program that
 * knows one of its waits. */
static bool explain_process(struct historian *historian, struct report *report) {
    const char *name = base_name(report->program);
    if (report->is_brief || report->history) return false;
    learn(historian, name);
    struct source_texts *texts =
        ARENA_NEW(report->arena, struct source_texts, .arena = report->arena);
    const struct history_program *own = history_program_named(&historian->history, name, false);
    FOR_EACH (program, historian->history.programs) {
        if (own && program != own) continue;
        usual_wakers_read_sources(texts, report);
        history_places_follow_edits(texts, program);
        struct usual_waits waits = usual_wakers_resolve(
            texts, report, program, own ? current_run(historian, report->arena, name) : NULL, !own);
        if (history_report_add(&waits)) return true;
    }
    return false;
}

bool historian_explain(void *context, struct report *report) {
    if (!report_is_whole_process(report) || report->is_background) return false;
    bool has_changed = explain_process(context, report);
    FOR_EACH (other, report->processes) has_changed |= explain_process(context, other);
    return has_changed;
}

void historian_save(struct historian *historian) {
    if (!historian->path || !historian->passed.count) return;
    lesson_list lessons = learn(historian, NULL);
    bool was_full = false;
    FOR_EACH (copy, historian->passed) was_full |= copy->was_full;
    if (was_full && historian->has_news) complain(SAY_RECORDING_IS_FULL, historian->path);
    if (historian->has_news || access(historian->path, F_OK))
        history_file_update(historian->path, merge_lessons, &lessons);
}
