#include "shim/cli/output/suggestions.h"

#include "shim/cli/output/focus.h"

#include <ctype.h>

/* At a barrier, the thread that made the others may be a party too. */
static bool is_only_waker(const struct suspect *suspect) {
    FOR_EACH (waker, suspect->wait->wakers)
        if (waker->known->role == suspect->waker->known->role
                ? waker->known->habit != suspect->waker->known->habit
                : suspect->wait->known->kind != OBJECT_BARRIER)
            return false;
    return true;
}

/* Only an owner that has ended, or a cycle of owners, is a proof. Only the end of the sole owner of
 * a promise needs no wait to go with it. */
static bool would_be_proved(const struct suspect *suspect) {
    bool has_ended = suspect->thread && suspect->thread->fate != FATE_ALIVE;
    if (suspect->waking != suspect->thread) return false;
    if (has_ended && suspect->waker->known->habit == HABIT_ONCE) return true;
    return (has_ended || suspect->awaits_its_waiter) &&
           !report_thread_is_timed(suspect->wait->thread);
}

static bool mentions(const char *line, const char *function) {
    const char *scope = strrchr(function, ':'), *name = scope ? scope + 1 : function;
    for (const char *at = line; at && *name && (at = strstr(at, name)); at++) {
        char before = at > line ? at[-1] : ' ', after = at[strlen(name)];
        if (!isalnum((unsigned char)before) && before != '_' && !isalnum((unsigned char)after) &&
            after != '_')
            return true;
    }
    return false;
}

static bool makes_other_threads(const struct usual_waits *waits, const struct suspect *suspect,
                                size_t frames) {
    FOR_EACH (thread, waits->report->threads) {
        struct history_place made = history_places_of(waits->texts, thread->created);
        bool is_colleague = false;
        FOR_EACH (colleague, *suspect->waker->threads) is_colleague |= colleague == thread;
        if (!is_colleague &&
            history_common_frames(&suspect->waker->known->role->made, &made) >= frames)
            return true;
    }
    return false;
}

/* The call that asks for this very thread, past the helpers that start others too; or null. */
static struct place *creation_of(const struct usual_waits *waits, const struct suspect *suspect) {
    const struct history_role *role = suspect->waker->known->role;
    struct place *site = history_places_site(waits->texts, &role->made);
    for (size_t i = 0; i < role->made.count; i++)
        if (role->made.frames[i].has_changed) return NULL;
    if (!site || !*site->file) return NULL;
    struct calls calls = focus_calls(waits->report->arena, waits->report, NULL, site);
    FOR_EACH (frame, calls.frames)
        if (mentions(source_text_line(waits->texts, frame), role->name)) return frame;
    size_t at = calls.first_own;
    while (at < calls.frames.count && makes_other_threads(waits, suspect, at + 1)) at++;
    return LIST_AT(calls.frames, at);
}

/* An object with no name must exist by the time that the thread is made. That is only likely if the
 * same function goes on to wait. */
static bool is_at_hand(const struct report_thread *waiter, const struct place *creation) {
    FOR_EACH (frame, waiter->backtrace)
        if (history_is_same_function(frame->function, creation->function)) return true;
    return false;
}

static void add(struct report *report, struct place *site, bool is_after, const char *text) {
    site = arena_copy(report->arena, site, sizeof *site);
    site->callers = (place_list){0};
    LIST_ADD(report->arena, report->history->annotations,
             ARENA_NEW(report->arena, struct report_annotation, text, site, is_after));
}

static void add_shares(const struct usual_waits *waits, const struct suspect *suspect,
                       const char *object) {
    struct report *report = waits->report;
    add(report, history_places_site(waits->texts, &suspect->wait->known->set_up), true,
        arena_format(report->arena, "vow_new_all(%s, %lld);", object,
                     suspect->waker->known->shares));
}

/* The init call may be in a helper that sets up other objects too. */
static bool has_own_set_up(const struct usual_waits *waits, const struct history_wait *wait,
                           bool is_named) {
    const struct place *site = history_places_site(waits->texts, &wait->set_up);
    if (!site || !*site->file || wait->set_up.frames[0].has_changed) return false;
    return is_named ? mentions(source_text_line(waits->texts, site), wait->object)
                    : !site->callers.count;
}

void suggestions_add(const struct usual_waits *waits, const struct suspect *suspect) {
    static const char *const stand_ins[OBJECT_KINDS] = {[OBJECT_CONDVAR] = "&CONDVAR",
                                                        [OBJECT_SEMAPHORE] = "&SEMAPHORE",
                                                        [OBJECT_BARRIER] = "&BARRIER",
                                                        [OBJECT_FUTURE] = "PROMISE.id()"};
    struct report *report = waits->report;
    struct arena *arena = report->arena;
    const struct history_wait *wait = suspect->wait->known;
    enum habit habit = suspect->waker->known->habit;
    if (!habit || habit == HABIT_AMONG || !is_only_waker(suspect) || !would_be_proved(suspect))
        return;
    struct place *creation = creation_of(waits, suspect);
    bool is_named = *wait->object && !strchr(wait->object, '+');
    const char *object =
                   is_named ? arena_format(arena, "&%s", wait->object) : stand_ins[wait->kind],
               *move = arena_format(arena, "vow_move(%s);", object);
    if (!creation || !suspect->waker->site) return;
    if (habit == HABIT_EACH) {
        if (!has_own_set_up(waits, wait, is_named)) return;
        add_shares(waits, suspect, object);
        add(report, creation, false, move);
    } else if (!*wait->object &&
               (habit == HABIT_ALONE || !is_at_hand(suspect->wait->thread, creation))) {
        return;
    } else if (wait->kind == OBJECT_FUTURE) {
        add(report, creation, false, move);
    } else {
        add(report, creation, false,
            arena_format(arena, habit == HABIT_ONCE ? "vow_new(%s); %s" : "vow_new_any(%s, 1); %s",
                         object, move));
    }
}
