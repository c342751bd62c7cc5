/* The delays that matter are mostly among a run's last. So this guesses at plans of a few of those,
 * and refines the first guess that works: it drops the steps that are not needed, and measures the
 * rest. */
#include "shim/cli/hunt/shrink.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/hunt/steps.h"
#include "shim/cli/output/hunt_messages.h"

#include <stdlib.h>
#include <string.h>

/* A plan is sure once it has worked SURE times in a row. */
enum { SURE = 20, REPLAYS = 10, IN_A_ROW = 4, STRENGTHS = 3, LEAST_MS = 20, LONGEST_MS = 1000 };

struct search {
    struct trials *trials;
    struct target *target;
    struct shrunk *result;
    double deadline;
};

/* Of its first finding, or -1. */
static int kind_of(const struct trial *trial) {
    return trial->findings.count ? trial->findings.items[0]->kind : -1;
}

static bool is_late(const struct search *search) {
    return search->trials->interrupted || clock_now() > search->deadline;
}

/* A hang with no proof has already outlasted a generous limit. Each of its replays would take as
 * long, so they get only what a run and its delays need. */
static double limit_for(const struct search *search, const struct plan *plan) {
    static const double SLOWER = 2, SPARE = 2;
    const struct target *target = search->target;
    double limit = SLOWER * target->knowledge.usual_ms / 1000 + SPARE;
    for (uint32_t i = 0; i < plan->count; i++) limit += plan_step_cost(&plan->steps[i]) / 1000.0;
    return kind_of(&search->result->example) == FINDING_TIMEOUT && target->knowledge.usual_ms &&
                   limit < target->limit
               ? limit
               : target->limit;
}

/* A proof is worth more than the failure that was being replayed, so the search turns to it. */
static bool becomes_the_aim(struct search *search, const struct trial *trial) {
    if (search->result->example.findings.count || !trial->findings.count ||
        kind_of(trial) == FINDING_TIMEOUT)
        return false;
    search->result->plan = trial->plan;
    search->result->repeated = search->result->tried = 0;
    return true;
}

/* A run that goes wrong in the same way becomes the example, unless its limit was shorter. */
static bool repeats(struct search *search, const struct plan *plan) {
    struct trial trial, *example = &search->result->example;
    double usual_limit = search->target->limit;
    search->target->limit = limit_for(search, plan);
    bool same = trial_run(search->trials, search->target, &trial, plan, TRIAL_REPLAYS) &&
                (becomes_the_aim(search, &trial) ||
                 (kind_of(&trial) == kind_of(example) &&
                  (example->findings.count ||
                   (trial_failed(&trial) && trial.outcome->status == example->outcome->status)))),
         replaces = same && search->target->limit == usual_limit;
    search->target->limit = usual_limit;
    trial_free(replaces ? example : &trial);
    if (replaces) *example = trial;
    return same;
}

/* Several times, as a plan that only worked by luck would be kept. */
static bool works(struct search *search, const struct plan *plan) {
    for (int i = 0; i < IN_A_ROW; i++)
        if (is_late(search) || !repeats(search, plan)) return false;
    return true;
}

static struct plan without(const struct plan *plan, uint32_t first, uint32_t count) {
    struct plan rest = {0};
    for (uint32_t i = 0; i < plan->count; i++)
        if (i < first || i - first >= count) rest.steps[rest.count++] = plan->steps[i];
    return rest;
}

/* It leaves half of the time for measuring. */
static void drop_steps(struct search search, struct plan *plan) {
    search.deadline -= (search.deadline - clock_now()) / 2;
    for (uint32_t size = plan->count / 2; size; size /= 2)
        for (uint32_t first = 0; first < plan->count && plan->count > 1;) {
            struct plan rest = without(plan, first, size);
            if (rest.count && works(&search, &rest))
                *plan = rest;
            else
                first += size;
        }
}

/* A longer delay leaves more room for a busy machine. */
static struct plan strengthened(const struct plan *plan, int strength) {
    struct plan stronger = *plan;
    for (struct plan_step *step = stronger.steps; step < stronger.steps + stronger.count; step++) {
        uint32_t longer =
            (step->visit && step->milliseconds < LEAST_MS ? LEAST_MS : step->milliseconds)
            << strength;
        if (longer <= LONGEST_MS) step->milliseconds = longer;
    }
    return stronger;
}

bool shrink_is_sure(const struct shrunk *result) { return result->repeated == SURE; }

static bool is_done(const struct search *search) {
    return shrink_is_sure(search->result) || (search->result->tried && is_late(search));
}

/* Runs the plan until its first miss, and keeps it if it is the best so far. */
static void measure(struct search *search, const struct plan *plan) {
    struct shrunk *result = search->result;
    int repeated = 0;
    bool missed = false;
    while (repeated < SURE && !(repeated && is_late(search)) && !(missed = !repeats(search, plan)))
        repeated++;
    if (result->tried && repeated <= result->repeated) return;
    result->plan = *plan;
    result->repeated = repeated;
    result->tried = repeated + (missed && !search->trials->interrupted);
}

/* A step that seemed needless may have made the plan surer. */
static void refine(struct search *search, const struct plan *guess) {
    struct plan plan = *guess;
    drop_steps(*search, &plan);
    for (int strength = 0; strength < (plan.count ? STRENGTHS : 1) && !is_done(search);
         strength++) {
        struct plan stronger = strengthened(&plan, strength);
        measure(search, &stronger);
        if (!strength && plan.count < guess->count && !is_done(search)) measure(search, guess);
    }
}

static bool is_same_plan(const struct plan *one, const struct plan *other) {
    return one->count == other->count &&
           !memcmp(one->steps, other->steps, one->count * sizeof *one->steps);
}

/* `luckiest` gets a guess that has worked at least once. */
static void guess(struct search *search, const struct steps *steps, struct plan *luckiest) {
    enum { ANY = STEPS_ANY_THREAD, OWN = STEPS_ANY_VISIT, EXACT = STEPS_EXACT };
    static const struct {
        uint8_t count, skipped, fit;
    } guesses[] = {{3, 0, ANY}, {3, 0, EXACT}, {8, 0, ANY},    {8, 0, EXACT}, {1, 0, ANY},
                   {2, 0, ANY}, {5, 0, OWN},   {20, 0, EXACT}, {20, 0, ANY},  {1, 1, ANY},
                   {1, 2, ANY}, {1, 0, EXACT}, {2, 0, OWN},    {5, 0, ANY},   {12, 0, OWN},
                   {3, 2, ANY}, {4, 4, ANY},   {64, 0, EXACT}, {64, 0, ANY},  {64, 0, OWN},
                   {1, 3, ANY}, {1, 4, ANY},   {12, 0, ANY},   {6, 8, ANY}};
    enum { GUESSES = sizeof guesses / sizeof *guesses };
    struct plan plans[GUESSES];
    for (int i = 0; i < GUESSES && !is_done(search) && !is_late(search); i++) {
        plans[i] = steps_plan(steps, guesses[i].count, guesses[i].skipped, guesses[i].fit);
        bool is_new = plans[i].count;
        for (int before = 0; before < i; before++)
            is_new &= !is_same_plan(&plans[before], &plans[i]);
        if (!is_new || !repeats(search, &plans[i])) continue;
        *luckiest = plans[i];
        int more = is_late(search) ? 0 : 2;
        while (more && repeats(search, &plans[i])) more--;
        if (!more) refine(search, &plans[i]);
    }
}

/* A plan may work only when luck has already made some other thread late. This tries one more step
 * at each of the likeliest sites. */
static void add_a_step(struct search *search) {
    enum { MOST_TRIED = 40, LIMIT_MS = 32 };
    static const uint32_t traits[] = {SITE_LAST, SITE_WAKES, SITE_START, SITE_SECOND_LAST};
    const struct plan base = search->result->plan;
    const struct known_site *sites = search->target->knowledge.sites;
    if (base.form || base.count == PLAN_STEPS || !search->result->repeated) return;
    uint32_t done = SITE_IS_AVOIDED | SITE_WAITS, tried = 0;
    for (size_t i = 0; i < sizeof traits / sizeof *traits; done |= traits[i++])
        for (int at = 0; at < KNOWN_SITES && tried < MOST_TRIED && !is_done(search); at++) {
            if (!(sites[at].traits & traits[i]) || sites[at].traits & done) continue;
            struct plan plan = {.count = base.count + 1,
                                .steps = {{sites[at].site, 0, 0, LIMIT_MS, PLAN_OTHERS_PAUSED}}};
            memcpy(plan.steps + 1, base.steps, base.count * sizeof *base.steps);
            measure(search, &plan);
            tried++;
        }
}

/* A dense run's own seed is the last resort. */
static void search_in(struct search *search, const struct steps *steps, struct plan original) {
    struct shrunk *result = search->result;
    struct plan luckiest = steps_plan(steps, PLAN_STEPS, 0, STEPS_EXACT);
    guess(search, steps, &luckiest);
    if (!result->repeated && !is_done(search)) measure(search, &luckiest);
    add_a_step(search);
    if (original.form == PLAN_DENSE && !is_done(search)) measure(search, &original);
}

/* The program may need its harness, so it first has to pass by itself. */
static bool passes_alone(struct trials *trials, struct target *part) {
    struct trial trial = {0};
    if (!part->runs && !part->is_dropped) {
        part->is_dropped = !trial_run(trials, part, &trial, &(struct plan){0}, TRIAL_REPLAYS) ||
                           !trial_passed(&trial);
        target_learn_time(part, trial.seconds, !part->is_dropped);
    }
    trial_free(&trial);
    return !part->is_dropped;
}

void shrink(struct trials *trials, struct trial *found, struct target *part, double deadline,
            struct shrunk *result) {
    struct steps steps = steps_of(found);
    struct plan original = found->plan;
    struct target *target = found->target;
    *result = (struct shrunk){.example = *found};
    *found = (struct trial){0};
    if (part && steps.count && kind_of(&result->example) != FINDING_TIMEOUT &&
        passes_alone(trials, part)) {
        double half_way = deadline - (deadline - clock_now()) / 2;
        search_in(&(struct search){trials, part, result, half_way}, &steps, original);
        if (result->example.target == part) return;
        result->repeated = result->tried = 0;
    }
    search_in(&(struct search){trials, target, result, deadline}, &steps, original);
}

/* The runs by which a plan was chosen would flatter it. But where there is no time for more, they
 * are all that there is. */
void shrink_measure(struct trials *trials, struct shrunk *result, double deadline) {
    struct search search = {trials, result->example.target, result, deadline};
    int repeated = 0, tried = 0;
    for (; tried < REPLAYS && !is_late(&search); tried++)
        repeated += repeats(&search, &result->plan);
    if (tried < REPLAYS && (trials->interrupted || tried <= result->tried)) return;
    result->repeated = repeated;
    result->tried = tried;
}

/* A notice of a delay names its site in place of an object. */
static const struct report *notice_of(const struct plan_step *step, const report_list *notices) {
    FOR_EACH (notice, *notices)
        if (notice->cause.id == CAUSE_DELAYED && strtoul(notice->object, NULL, 16) == step->site &&
            (!step->thread || step->thread == notice->thread))
            return notice;
    return NULL;
}

/* A notice takes long and changes the schedule, so one run may not reach every step. Only a quick
 * program gets further runs for that. */
static void describe_steps(struct arena *arena, struct trials *trials, const struct shrunk *result,
                           struct report_plan *plan) {
    enum { RUNS = 3 };
    const struct plan *steps = &result->plan;
    const char *words[PLAN_STEPS] = {0};
    uint32_t missing = steps->count;
    for (int run = 0; run < RUNS && missing && !trials->interrupted; run++) {
        struct trial trial = {0};
        trial_run(trials, result->example.target, &trial, steps, TRIAL_DESCRIBES);
        for (uint32_t i = 0; i < steps->count; i++) {
            const struct report *notice = notice_of(&steps->steps[i], &trial.reports);
            if (!notice || words[i]) continue;
            words[i] = hunt_messages_delay(arena, notice, &steps->steps[i]);
            missing--;
        }
        if (trial.seconds > 1) missing = 0;
        trial_free(&trial);
    }
    for (uint32_t i = 0; i < steps->count; i++)
        if (words[i]) LIST_ADD(arena, plan->delays, words[i]);
}

struct report_plan *shrink_describe(struct arena *arena, struct trials *trials,
                                    struct shrunk *result) {
    char text[PLAN_TEXT];
    struct target *target = result->example.target;
    const char *shake = arena_format(arena, "%s", trial_plan_text(&result->plan, text));
    struct report_plan *plan =
        ARENA_NEW(arena, struct report_plan, .shake = shake,
                  .command = hunt_messages_command(
                      arena, shake, trials->settings->self_contained,
                      kind_of(&result->example) == FINDING_TIMEOUT ? target->limit : 0,
                      target->directory, target->program.arguments),
                  .repeated = result->repeated, .tried = result->tried);
    target->limit = limit_for(&(struct search){.target = target, .result = result}, &result->plan);
    if (result->repeated) describe_steps(arena, trials, result, plan);
    return plan;
}
