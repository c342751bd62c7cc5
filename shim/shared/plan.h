/* A plan of delays, as `--shake` takes it: steps with commas between, or a seed.
 *
 * A step reads SITE.THREAD.VISIT.MILLISECONDS, with SITE in hexadecimal. A site is a hash of a
 * call's place in its module, its depth in the stack, the number of locks held, and its object if
 * that is static; so the callers of one helper are told apart, and a site is the same in each run
 * of one build. A thread or a visit of 0 is any.
 *
 * A letter before a step says what ends the delay, and the milliseconds are then only its limit.
 * Where several such delays could end, the one of the earliest step does. Plans with letters are
 * format 2; those of format 1 have none, and mean what they always did. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { PLAN_STEPS = 64, PLAN_LONGEST_MS = 60000, PLAN_TEXT = PLAN_STEPS * 40 };

enum plan_end {
    PLAN_END_OF_TIME,
    PLAN_OTHERS_BLOCKED, /* o: the other threads have gone as far as they can */
    PLAN_OTHERS_PAUSED,  /* p: the same, where a sleep counts as far enough */
    PLAN_WANTED, /* w, before a condvar wait: another thread has signalled, or needs the mutex */
    PLAN_ENDS
};
#define PLAN_END_LETTERS " opw"

struct plan_step {
    uint32_t site, thread, visit, milliseconds;
    enum plan_end end;
};

/* shim/study/recipe.c makes the delays for each form. */
enum plan_form {
    PLAN_OF_STEPS,
    PLAN_OF_SLEEPS, /* a plain number: a few sleeps at random */
    PLAN_DENSE,     /* r and a number: a random order at most calls */
    /* l and a number: long delays at the sites that have one of the traits in its low byte. Only a
       hunt knows those. */
    PLAN_LATE,
    PLAN_RANKED, /* k and a number: long delays at most sites, in the order of a plan_ranking */
    PLAN_FORMS
};
#define PLAN_FORM_LETTERS "  rlk"

/* A ranked plan's number modulo PLAN_RANKINGS. It says which thread is kept waiting longest. */
enum plan_ranking {
    PLAN_RAREST_SITE, /* the one at the site with the fewest visits; only a hunt knows those */
    PLAN_NOT_MAIN,    /* one at a random site, while the main thread runs freely */
    PLAN_ONE_VISIT,   /* one at a random visit, and otherwise a random thread */
    PLAN_ONLY_MAIN,   /* the main thread, while the others run freely */
    PLAN_RANKINGS
};

struct plan {
    enum plan_form form;
    uint32_t seed, count;
    struct plan_step steps[PLAN_STEPS];
};

/* The text runs to `end`. "none" is the plan with no steps. */
bool plan_parse(struct plan *plan, const char *text, const char *end);

static inline bool plan_is_empty(const struct plan *plan) { return !plan->form && !plan->count; }

/* How long it may keep the program waiting. Before a condvar wait the thread is idle anyway. */
static inline uint32_t plan_step_cost(const struct plan_step *step) {
    return step->end == PLAN_WANTED ? 0 : step->milliseconds;
}
