#include "shim/cli/output/suggestions.h"

#include "shim/cli/output/focus.h"
#include "shim/shared/text.h"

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
        int before = at > line ? (unsigned char)at[-1] : ' ',
            after = (unsigned char)at[strlen(name)];
        if (!isalnum(before) && before != '_' && !isalnum(after) && after != '_') return true;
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
    for (size_t i = 0; i < calls.frames.count; i++)
        if (mentions(source_text_line(waits->texts, calls.frames.items[i]), role->name) &&
            !makes_other_threads(waits, suspect, i + 1))
            return calls.frames.items[i];
    size_t at = calls.first_own;
    while (at < calls.frames.count && makes_other_threads(waits, suspect, at + 1)) at++;
    return LIST_AT(calls.frames, at);
}

/* How many more of a pair of brackets the line opens than it closes. */
static int balance_of(const char *line, const char *pair) {
    int balance = 0;
    for (char quote = 0; *line && (quote || !text_after(line, "//")); line++)
        if (quote && *line == '\\' && line[1])
            line++;
        else if (quote ? *line == quote : *line == '"' || *line == '\'')
            quote = (char)(quote ? 0 : *line);
        else if (!quote)
            balance += (*line == pair[0]) - (*line == pair[1]);
    return balance;
}

static bool is_continued(const char *line) {
    size_t length = strlen(line);
    return length && strchr("=,(", line[length - 1]) && !text_after(line, "//") && *line != '*' &&
           !text_after(line, "/*");
}

/* A compiler may place a call on its statement's last line, after the body of a lambda. Null if
 * there is no source to tell. */
static struct place *statement_of(struct source_texts *texts, const struct place *call) {
    const struct source_text *text = call ? source_text_of(texts, call) : NULL;
    if (!text || !source_text_line(texts, call)) return NULL;
    size_t at = (size_t)call->line - 1;
    const char *pair = strstr(text->lines.items[at], "}};") ? "{}" : "()";
    for (int balance = balance_of(text->lines.items[at], pair);
         at && (balance < 0 || is_continued(text->lines.items[at - 1]));)
        balance += balance_of(text->lines.items[--at], pair);
    struct place *start = arena_copy(texts->arena, call, sizeof *call);
    start->line = (long long)at + 1;
    return at ? start : NULL;
}

/* Whether the statement is, or may be the bare body of, a loop or a branch. */
static bool is_under_a_condition(struct source_texts *texts, const struct place *statement) {
    static const char *const heads[] = {"for ", "for(", "while", "if ", "if(", "else", "} else"};
    const char *const *line = &source_text_of(texts, statement)->lines.items[statement->line - 1];
    for (size_t i = 0; i < sizeof heads / sizeof *heads; i++)
        if (text_after(line[0], heads[i]) ||
            (text_after(line[-1], heads[i]) && !strpbrk(line[-1], "{}") &&
             line[-1][strlen(line[-1]) - 1] != ';'))
            return true;
    return false;
}

/* How the source spells a static object, or null. */
static const char *spelling_of(const char *object) {
    static const char hidden[] = "(anonymous namespace)::";
    for (const char *at; (at = strstr(object, hidden));) object = at + strlen(hidden);
    for (const char *at = object; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr("_:", *at)) return NULL;
    return *object ? object : NULL;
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
                           const char *name) {
    const struct place *site = history_places_site(waits->texts, &wait->set_up);
    if (!site || !*site->file || wait->set_up.frames[0].has_changed) return false;
    return name ? mentions(source_text_line(waits->texts, site), name) : !site->callers.count;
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
    struct place *creation = statement_of(waits->texts, creation_of(waits, suspect));
    if (!creation || !suspect->waker->site) return;
    const char *name = spelling_of(wait->object),
               *object = name ? arena_format(arena, "&%s", name) : stand_ins[wait->kind],
               *move = arena_format(arena, "vow_move(%s);%s", object,
                                    is_under_a_condition(waits->texts, creation)
                                        ? " /* in braces with the call that makes the thread */"
                                        : "");
    if (habit == HABIT_EACH) {
        if (!has_own_set_up(waits, wait, name)) return;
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
