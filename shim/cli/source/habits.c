#include "shim/cli/source/habits.h"

#define FOR_EACH_EVENT(event, copy)                                                                \
    for (const struct recorded_event *(event) = (copy)->events;                                    \
         (event) < (copy)->events + (copy)->event_count; (event)++)

static bool is_on_object_of(const struct recorded_event *event, const struct recorded_event *wake) {
    return event->key.object == wake->key.object && event->key.set_up == wake->key.set_up;
}

static bool leaves_a_waiter(const struct recording_copy *copy, const struct recorded_event *wake) {
    FOR_EACH_EVENT (event, copy)
        if (event->key.kind == EVENT_WAIT && event->count && is_on_object_of(event, wake))
            return true;
    return false;
}

/* Shares can only be declared where the object is set up, and handed out by that thread. */
static bool has_one_from_its_creator(const struct recording_copy *copy,
                                     const struct recorded_event *wake) {
    const struct recorded_event *set_up = &copy->events[wake->key.set_up];
    return wake->key.set_up && set_up->count == 1 && !(wake->traits & SET_UP_LATE) &&
           set_up->key.role == copy->events[wake->key.role].key.role &&
           copy->events[set_up->key.role].count == 1;
}

/* Whether the role's threads, and perhaps their creator, are all the parties of a barrier. */
static bool are_all_parties(const struct recording_copy *copy, const struct recorded_event *wake) {
    const struct recorded_event *role = &copy->events[wake->key.role];
    bool has_creator = false;
    FOR_EACH_EVENT (event, copy) {
        if (event->key.kind != EVENT_WAKE || !is_on_object_of(event, wake) ||
            event->key.role == wake->key.role)
            continue;
        if (event->key.role != role->key.role) return false;
        has_creator = true;
    }
    return role->count + has_creator == wake->key.parties;
}

static enum habit habit_of(const struct recording_copy *copy, const struct recorded_event *wake) {
    const struct recorded_event *role = &copy->events[wake->key.role];
    unsigned others = wake->traits & (WOKEN_BY_COLLEAGUES | WOKEN_BY_STRANGERS);
    if (wake->key.object_kind == OBJECT_BARRIER)
        return has_one_from_its_creator(copy, wake) && are_all_parties(copy, wake) ? HABIT_EACH
                                                                                   : HABIT_VARIOUS;
    if (wake->count != role->count || wake->traits & WOKEN_AGAIN)
        return role->count == 1 && wake->key.object && !others && !leaves_a_waiter(copy, wake)
                   ? HABIT_ALONE
                   : HABIT_VARIOUS;
    if (!others)
        return wake->key.object || !(wake->traits & SET_UP_LATE) ? HABIT_ONCE : HABIT_AMONG;
    return others == WOKEN_BY_COLLEAGUES && wake->key.object_kind == OBJECT_SEMAPHORE &&
                   has_one_from_its_creator(copy, wake)
               ? HABIT_EACH
               : HABIT_AMONG;
}

void habits_find(const struct recording_copy *copy, const struct recorded_event *wake,
                 struct history_waker *waker) {
    waker->habit = habit_of(copy, wake);
    waker->shares = waker->habit != HABIT_EACH ? 0
                    : wake->key.parties        ? (uint32_t)wake->key.parties
                                               : wake->count;
}
