/* Who has ended each wait in runs that passed. It has only names, so it outlasts a build. */
#pragma once

#include "shim/cli/base/list.h"
#include "shim/shared/recording.h"

enum { HISTORY_FRAMES = 4 };

struct history_frame {
    const char *function; /* without brackets; may be "" */
    const char *file;     /* without folders. With no symbols at all, a module and an offset */
    long long line;
    uint16_t mark;    /* a hash of the line's text, by which it is found after an edit; or 0 */
    bool has_changed; /* the source has no such line any more; not saved */
};

/* A call in the program and its callers, the innermost first. It may be empty. */
struct history_place {
    size_t count;
    struct history_frame frames[HISTORY_FRAMES];
};

/* The threads that are made at one place to run one routine. */
struct history_role {
    const char *name;  /* of the routine, past any wrapper; several roles may have one name */
    const char *start; /* what pthread_create was given */
    struct history_place made;
};

// clang-format off
/* How a role has used the object in every run. Row: id, its word in the file. */
#define HABIT_TABLE(X) \
    X(VARIOUS, "various") \
    X(ONCE, "once")   /* each of its threads is the only waker of an object, and wakes it once */ \
    X(ALONE, "alone") /* its one thread is the only waker, and leaves nobody waiting */ \
    X(EACH, "each")   /* its threads are the only wakers of one object, each once, or each round */ \
    X(AMONG, "among") /* each of its threads wakes it once, but none of the above holds */
#define HABIT_ID(id, name) HABIT_##id,
enum habit { HABIT_TABLE(HABIT_ID) HABITS };
// clang-format on

struct history_waker {
    struct history_role *role;
    struct history_place place;
    enum habit habit;
    long long shares; /* for HABIT_EACH: how many threads the object needs */
    uint64_t last_at; /* only for a single run; see struct recorded_event */
};
typedef LIST(struct history_waker) history_waker_list;

/* With no role and no place, it stands for any wait on a static object. Good runs may have woken
 * that one before anybody had to wait. */
struct history_wait {
    enum object_kind kind;
    const char *object; /* its name, or "" */
    struct history_role *role;
    struct history_place place;
    struct history_place set_up; /* its init call; only kept for HABIT_EACH */
    history_waker_list wakers;
};

struct history_program {
    const char *name;
    LIST(struct history_role) roles;
    LIST(struct history_wait) waits;
    /* Only for a single run: all its wake-ups, whether or not they ended a wait. */
    history_waker_list wake_ups;
};

/* All zeroes but its arena is an empty one. */
struct history {
    struct arena *arena;
    LIST(struct history_program) programs; /* sorted by name */
    LIST(const char) comments;             /* a user's own lines in the file */
};

enum likeness {
    DIFFERENT,
    ALIKE, /* the functions agree, and nothing says whether the lines do */
    SAME
};

/* Either place may lack frames that the other has, as after a tail call. */
enum likeness history_compare(const struct history_place *known, const struct history_place *seen);

/* How many of their innermost frames are at least ALIKE. */
size_t history_common_frames(const struct history_place *known, const struct history_place *seen);

/* Whether the names are the same but for their scopes, which a build may leave out. */
bool history_is_same_function(const char *one, const char *other);

/* Whether both are the same static variable, or parts of it. */
bool history_is_same_variable(const char *one, const char *other);

bool history_is_same_role(const struct history_role *known, const struct history_role *seen);

/* Null if there is none, and `adds` is false. */
struct history_program *history_program_named(struct history *history, const char *name, bool adds);

/* Adds what one run of a program has shown. The history then refers to `run`'s text. Returns
 * whether any of it was new. */
bool history_merge(struct history *history, const struct history_program *run);
