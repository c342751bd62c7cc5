#include "shim/cli/model/history.h"

#include <string.h>

static const char *without_scopes(const char *function) {
    const char *colon = strrchr(function, ':');
    return colon ? colon + 1 : function;
}

bool history_is_same_function(const char *one, const char *other) {
    return !strcmp(without_scopes(one), without_scopes(other));
}

bool history_is_same_variable(const char *one, const char *other) {
    size_t length = strcspn(one, "+");
    return length == strcspn(other, "+") && !strncmp(one, other, length);
}

static enum likeness compare_frames(const struct history_frame *one,
                                    const struct history_frame *other) {
    if (!history_is_same_function(one->function, other->function) ||
        (*one->file && *other->file && strcmp(one->file, other->file) != 0))
        return DIFFERENT;
    if (!one->mark || !other->mark) return one->line == other->line ? SAME : ALIKE;
    return one->mark == other->mark                 ? SAME
           : one->has_changed || other->has_changed ? ALIKE
                                                    : DIFFERENT;
}

/* `whole` may have been cut off before the last frames of `part`. */
static bool has_frames_of(const struct history_place *whole, const struct history_place *part,
                          enum likeness least) {
    size_t found = 0;
    bool ends_in_one = false;
    for (size_t at = 0; at < whole->count && found < part->count; at++)
        found += ends_in_one = compare_frames(&whole->frames[at], &part->frames[found]) >= least;
    return found == part->count || (whole->count == HISTORY_FRAMES && ends_in_one && found > 1);
}

enum likeness history_compare(const struct history_place *known, const struct history_place *seen) {
    if (!known->count || !seen->count) return known->count == seen->count ? SAME : DIFFERENT;
    for (enum likeness least = SAME; least != DIFFERENT; least--)
        if (has_frames_of(known, seen, least) || has_frames_of(seen, known, least)) return least;
    return DIFFERENT;
}

size_t history_common_frames(const struct history_place *known, const struct history_place *seen) {
    size_t count = 0;
    while (count < known->count && count < seen->count &&
           compare_frames(&known->frames[count], &seen->frames[count]))
        count++;
    return count;
}

bool history_is_same_role(const struct history_role *known, const struct history_role *seen) {
    enum likeness made = history_compare(&known->made, &seen->made);
    return made && history_is_same_function(known->start, seen->start) &&
           (made == SAME || history_is_same_function(known->name, seen->name));
}

struct history_program *history_program_named(struct history *history, const char *name,
                                              bool adds) {
    FOR_EACH (program, history->programs)
        if (!strcmp(program->name, name)) return program;
    if (!adds) return NULL;
    struct history_program *added = ARENA_NEW(history->arena, struct history_program, .name = name);
    size_t at = history->programs.count;
    LIST_ADD(history->arena, history->programs, added);
    for (; at && strcmp(history->programs.items[at - 1]->name, name) > 0; at--)
        history->programs.items[at] = history->programs.items[at - 1];
    return history->programs.items[at] = added;
}

struct merge {
    struct arena *arena;
    struct history_program *program;
    size_t old_roles; /* how many it had before */
    bool is_new;
};

static size_t count_marks(const struct history_place *place) {
    size_t count = 0;
    for (size_t i = 0; i < place->count; i++)
        count += place->frames[i].mark && !place->frames[i].has_changed;
    return count;
}

/* Lines that have only moved are nothing new, so an edit elsewhere leaves the file alone. */
static void renew_place(struct merge *merge, struct history_place *known,
                        const struct history_place *seen) {
    bool is_better = count_marks(seen) > count_marks(known) ||
                     (count_marks(seen) == count_marks(known) && seen->count > known->count);
    merge->is_new |= is_better;
    if (is_better) *known = *seen;
}

static struct history_role *merge_role(struct merge *merge, const struct history_role *seen) {
    if (!seen) return NULL;
    FOR_EACH (known, merge->program->roles)
        if (history_is_same_role(known, seen)) {
            renew_place(merge, &known->made, &seen->made);
            if (!strcmp(known->name, known->start) && strcmp(seen->name, seen->start) != 0) {
                known->name = seen->name;
                merge->is_new = true;
            }
            return known;
        }
    merge->is_new = true;
    return LIST_ADD(merge->arena, merge->program->roles,
                    arena_copy(merge->arena, seen, sizeof *seen));
}

static bool is_same_waker(const struct history_waker *known, const struct history_waker *seen) {
    return history_is_same_role(known->role, seen->role) &&
           history_compare(&known->place, &seen->place);
}

static bool has_waker(const history_waker_list *wakers, const struct history_waker *seen) {
    FOR_EACH (known, *wakers)
        if (is_same_waker(known, seen)) return true;
    return false;
}

/* Whether an earlier run has had the role, and none its wake-up. */
static bool has_gone_without(const struct merge *merge, const struct history_role *role,
                             const struct history_waker *seen) {
    FOR_EACH (wait, merge->program->waits)
        if (has_waker(&wait->wakers, seen)) return false;
    for (size_t i = 0; i < merge->old_roles; i++)
        if (merge->program->roles.items[i] == role) return true;
    return false;
}

static void merge_waker(struct merge *merge, struct history_wait *wait,
                        const struct history_waker *seen) {
    struct history_role *role = merge_role(merge, seen->role);
    FOR_EACH (known, wait->wakers)
        if (is_same_waker(known, seen)) {
            renew_place(merge, &known->place, &seen->place);
            return;
        }
    merge->is_new = true;
    struct history_waker *added = arena_copy(merge->arena, seen, sizeof *seen);
    FOR_EACH (other, merge->program->waits)
        FOR_EACH (known, other->wakers)
            if (!known->habit && is_same_waker(known, seen)) added->habit = HABIT_VARIOUS;
    if (wait->kind != OBJECT_FUTURE && has_gone_without(merge, role, seen))
        added->habit = HABIT_VARIOUS;
    LIST_ADD(merge->arena, wait->wakers, added)->role = role;
}

static bool is_same_wait(const struct history_wait *known, const struct history_wait *seen) {
    if (!known->place.count && strcmp(known->object, seen->object) != 0) return false;
    return known->kind == seen->kind && history_is_same_variable(known->object, seen->object) &&
           (known->role && seen->role ? history_is_same_role(known->role, seen->role)
                                      : known->role == seen->role) &&
           history_compare(&known->place, &seen->place);
}

/* Whether a wait that has a place already says all that this one for an object would. */
static bool is_covered(const struct history_program *program, const struct history_wait *seen,
                       const struct history_waker *waker) {
    FOR_EACH (known, program->waits)
        if (!seen->place.count && known->place.count &&
            history_is_same_variable(known->object, seen->object) &&
            has_waker(&known->wakers, waker))
            return true;
    return false;
}

static void merge_wait(struct merge *merge, const struct history_wait *seen) {
    struct history_wait *wait = NULL;
    FOR_EACH (known, merge->program->waits)
        if (!wait && is_same_wait(known, seen)) wait = known;
    if (wait) renew_place(merge, &wait->place, &seen->place);
    FOR_EACH (waker, seen->wakers) {
        if (is_covered(merge->program, seen, waker)) continue;
        if (!wait)
            wait = LIST_ADD(merge->arena, merge->program->waits,
                            ARENA_NEW(merge->arena, struct history_wait, .kind = seen->kind,
                                      .object = seen->object, .role = merge_role(merge, seen->role),
                                      .place = seen->place));
        merge_waker(merge, wait, waker);
    }
    if (wait) renew_place(merge, &wait->set_up, &seen->set_up);
}

/* What holds of both. */
static enum habit common_habit(const struct history_waker *one, const struct history_waker *other) {
    if (one->habit == other->habit && one->shares == other->shares) return one->habit;
    if (!one->habit || !other->habit) return HABIT_VARIOUS;
    if (one->habit != HABIT_ALONE && other->habit != HABIT_ALONE) return HABIT_AMONG;
    return one->habit == HABIT_ONCE || other->habit == HABIT_ONCE ? HABIT_ALONE : HABIT_VARIOUS;
}

/* A habit is also broken by a run that has the role, but not its wake-up. A future's can only be
 * seen if it has a waiter. */
static void check_habit(struct merge *merge, const struct history_wait *wait,
                        struct history_waker *known, const struct history_program *run) {
    enum habit before = known->habit;
    bool is_missing = false;
    FOR_EACH (role, run->roles)
        is_missing |= wait->kind != OBJECT_FUTURE && history_is_same_role(known->role, role);
    FOR_EACH (seen, run->wake_ups)
        if (is_same_waker(known, seen)) {
            known->habit = common_habit(known, seen);
            is_missing = false;
        }
    if (is_missing) known->habit = HABIT_VARIOUS;
    if (known->habit != HABIT_EACH) known->shares = 0;
    merge->is_new |= known->habit != before;
}

bool history_merge(struct history *history, const struct history_program *run) {
    struct history_program *program =
        history_program_named(history, run->name, run->waits.count || run->roles.count > 1);
    if (!program) return false;
    struct merge merge = {history->arena, program, program->roles.count, false};
    FOR_EACH (role, run->roles) merge_role(&merge, role);
    FOR_EACH (wait, run->waits) merge_wait(&merge, wait);
    FOR_EACH (wait, merge.program->waits)
        FOR_EACH (waker, wait->wakers)
            if (waker->habit) check_habit(&merge, wait, waker, run);
    return merge.is_new;
}
