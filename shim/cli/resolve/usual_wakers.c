#include "shim/cli/resolve/usual_wakers.h"

#include "shim/cli/symbols/frames.h"
#include "shim/cli/symbols/labels.h"
#include "shim/shared/text.h"

enum { MOST_WAITERS = 1024 };

struct matcher {
    struct arena *arena;
    struct usual_waits *waits;
    const struct history_program *program, *run;
    bool is_stranger;
    struct map threads; /* by the address of a role */
};

static void read_site(struct source_texts *texts, const struct place *site) {
    if (!site) return;
    if (!frames_is_library(site)) source_text_of(texts, site);
    FOR_EACH (caller, site->callers) read_site(texts, caller);
}

void usual_wakers_read_sources(struct source_texts *texts, const struct report *report) {
    FOR_EACH (thread, report->threads) {
        read_site(texts, thread->start);
        read_site(texts, thread->created);
        FOR_EACH (frame, thread->backtrace) read_site(texts, frame);
        FOR_EACH (site, thread->seen) read_site(texts, site);
    }
}

/* Whether the name is a routine's own, which few other threads would have. */
static bool is_telling(const char *name) {
    return !strstr(name, "lambda") && !text_after(name, "std::") && !text_after(name, "created-in");
}

static bool has_any_change(const struct history_place *place) {
    for (size_t i = 0; i < place->count; i++)
        if (place->frames[i].has_changed) return true;
    return false;
}

enum { BY_START = 1, BY_PLACE = 2, BY_ROUTINE = 4 };

/* How sure it is that a thread has this role, or 0. A report may have less of the place that made
 * the thread than the history has, and no routine for one that has ended behind a wrapper. */
static int fit_of_role(const struct history_role *known, const struct history_role *seen) {
    enum likeness made = history_compare(&known->made, &seen->made);
    bool has_start = history_is_same_function(known->start, seen->start),
         has_other_routine = is_telling(seen->name) && strcmp(seen->name, seen->start) != 0;
    if (is_telling(known->name) && history_is_same_function(known->name, seen->name)) {
        if (made || strcmp(known->name, known->start) != 0) return BY_ROUTINE + (int)made;
        return history_common_frames(&known->made, &seen->made) ? 0 : BY_START; /* a wrapper? */
    }
    if (made && has_any_change(&known->made)) return BY_START; /* perhaps it has a new name */
    if (!has_start) return 0;
    if (made == SAME && (seen->made.count > 1 || known->made.count <= 1)) return BY_PLACE;
    return (made || !seen->made.count) && !has_other_routine && known->made.count ? BY_START : 0;
}

static report_thread_list *threads_of(struct matcher *matcher, const struct history_role *role) {
    report_thread_list *threads = map_get(&matcher->threads, MAP_NUMBERS((uintptr_t)role));
    return threads ? threads
                   : map_put(matcher->arena, &matcher->threads, MAP_NUMBERS((uintptr_t)role),
                             arena_alloc(matcher->arena, sizeof *threads));
}

static bool goes_there(const struct history_program *program, const struct history_role *role,
                       const struct history_place *place) {
    FOR_EACH (wait, program->waits) {
        if (wait->role == role && history_compare(&wait->place, place)) return true;
        FOR_EACH (waker, wait->wakers)
            if (waker->role == role && history_compare(&waker->place, place)) return true;
    }
    return false;
}

/* Where only a shared start routine fits, the places where the thread was last seen decide. */
static bool was_only_elsewhere(struct matcher *matcher, const struct report_thread *thread,
                               const struct history_role *role) {
    FOR_EACH (site, thread->seen) {
        struct history_place place = history_places_of(matcher->waits->texts, site);
        if (!place.count || goes_there(matcher->program, role, &place)) return false;
    }
    return thread->seen.count;
}

static bool was_seen_handing_over(const struct report_thread *thread) {
    FOR_EACH (site, thread->seen)
        FOR_EACH (caller, site->callers)
            if (caller->calls_by_pointer && !strcmp(caller->function, thread->start->function))
                return true;
    return false;
}

/* A thread that has ended behind a wrapper may have been named by a guess, which its role can
 * correct. */
static void assign_roles(struct matcher *matcher, struct report_thread *thread) {
    struct history_role seen = history_places_role_of(matcher->waits->texts, thread);
    const struct history_role *last = NULL;
    int best = BY_START, count = 0;
    FOR_EACH (role, matcher->program->roles)
        if (fit_of_role(role, &seen) > best) best = fit_of_role(role, &seen);
    FOR_EACH (role, matcher->program->roles) {
        if (fit_of_role(role, &seen) != best || (best == BY_START && !has_any_change(&role->made) &&
                                                 was_only_elsewhere(matcher, thread, role)))
            continue;
        LIST_ADD(matcher->arena, *threads_of(matcher, role), thread);
        last = role;
        count++;
    }
    if (count == 1 && best == BY_PLACE && thread->fate != FATE_ALIVE && !matcher->is_stranger &&
        is_telling(last->name) && strcmp(last->name, last->start) != 0 && thread->start &&
        !was_seen_handing_over(thread))
        thread->label = arena_format(matcher->arena, "%s", last->name);
}

static bool has_role(struct matcher *matcher, const struct report_thread *thread,
                     const struct history_role *role) {
    const report_thread_list *threads = threads_of(matcher, role);
    FOR_EACH (member, *threads)
        if (member == thread) return true;
    return false;
}

/* How sure it is that this is the wait of `thread`, or 0. It may have come by a caller that no good
 * run had. But frames that any wait might share say nothing. */
static int fit_of_wait(struct matcher *matcher, const struct history_wait *known,
                       const struct report_thread *thread, const struct history_place *place) {
    const char *object =
        thread->wait && !text_after(thread->wait->object, "0x") ? thread->wait->object : "";
    if (*object && *known->object && !history_is_same_variable(object, known->object)) return 0;
    enum likeness likeness = history_compare(&known->place, place);
    size_t common = history_common_frames(&known->place, place);
    bool is_named = *object && !strcmp(object, known->object);
    if (matcher->is_stranger ? likeness != SAME : !likeness && !common && !is_named) return 0;
    bool is_its_role = has_role(matcher, thread, known->role),
         is_past_helpers = common && !labels_is_helpers_name(place->frames[common - 1].function);
    int fit = likeness                         ? HISTORY_FRAMES + (int)likeness
              : is_its_role && is_past_helpers ? (int)common
                                               : is_named;
    return fit ? 2 * fit + is_its_role : 0;
}

static uint64_t last_given(const struct history_program *run, const struct history_waker *known) {
    uint64_t last = 0;
    FOR_EACH (given, run->wake_ups)
        if (given->last_at > last && history_compare(&known->place, &given->place))
            last = given->last_at;
    return last;
}

/* A role that has threads, but is not in the recording, now goes by other names. */
static bool is_recorded_as_it_was(struct matcher *matcher, const struct history_role *known) {
    FOR_EACH (role, matcher->run->roles)
        if (history_is_same_role(known, role)) return true;
    return !threads_of(matcher, known)->count;
}

static void add_waker(struct matcher *matcher, struct usual_wait *wait,
                      const struct history_waker *known) {
    bool is_recorded = matcher->run && wait->known->kind != OBJECT_FUTURE &&
                       is_recorded_as_it_was(matcher, known->role);
    FOR_EACH (other, wait->wakers)
        if (other->known->role == known->role &&
            history_compare(&other->known->place, &known->place) == SAME)
            return;
    uint64_t last_at = is_recorded ? last_given(matcher->run, known) : 0;
    LIST_ADD(matcher->arena, wait->wakers,
             ARENA_NEW(matcher->arena, struct usual_waker, known,
                       history_places_site(matcher->waits->texts, &known->place),
                       threads_of(matcher, known->role), last_at, is_recorded && !last_at,
                       has_any_change(&known->place)));
}

static int call_of(const struct report_thread *thread) {
    if (thread->wait) return thread->wait->call.id;
    for (int call = 0; thread->sleep && call < WAIT_CALLS; call++)
        if (!strcmp(thread->sleep->call, names_of_calls.words[call])) return call;
    return -1;
}

/* Without the library, and in a timed wait on a semaphore, a report may only have the system call.
 */
static bool may_await_a_wake_up(const struct report_thread *thread) {
    int call = call_of(thread);
    if (thread->fate != FATE_ALIVE || (thread->wait && *thread->wait->promise)) return false;
    return call >= 0 ? !kinds_wait_is((unsigned)call, FOR_LOCK)
                     : thread->sleep && !strcmp(thread->sleep->call, "futex");
}

static void look_up(struct matcher *matcher, struct report_thread *thread) {
    struct history_place place =
        history_places_of(matcher->waits->texts, report_thread_place(thread));
    struct usual_wait *wait = ARENA_NEW(matcher->arena, struct usual_wait, .thread = thread);
    int best = 1;
    FOR_EACH (known, matcher->program->waits) {
        int fit = place.count ? fit_of_wait(matcher, known, thread, &place) : 0;
        if (fit < best) continue;
        if (fit > best) *wait = (struct usual_wait){.thread = thread, .known = known};
        best = fit;
        FOR_EACH (waker, known->wakers) add_waker(matcher, wait, waker);
    }
    if (!wait->wakers.count) return;
    map_put(matcher->arena, &matcher->waits->by_thread, MAP_NUMBERS(thread->number),
            LIST_ADD(matcher->arena, matcher->waits->all, wait));
}

struct usual_waits usual_wakers_resolve(struct source_texts *texts, struct report *report,
                                        const struct history_program *program,
                                        const struct history_program *run, bool is_stranger) {
    struct usual_waits waits = {.report = report, .texts = texts};
    struct matcher matcher = {texts->arena, &waits, program, run, is_stranger, {0}};
    size_t waiters = 0;
    FOR_EACH (thread, report->threads) assign_roles(&matcher, thread);
    FOR_EACH (thread, report->threads)
        if (may_await_a_wake_up(thread) && waiters++ < MOST_WAITERS) look_up(&matcher, thread);
    return waits;
}

bool usual_wakers_was_given(const struct usual_waits *waits, const struct usual_waker *waker,
                            const struct report_thread *thread) {
    FOR_EACH (site, thread->seen) {
        struct history_place seen = history_places_of(waits->texts, site);
        if (seen.count && history_compare(&waker->known->place, &seen)) return true;
    }
    return false;
}
