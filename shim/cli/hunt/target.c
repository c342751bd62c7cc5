#include "shim/cli/hunt/target.h"

#include "shim/shared/text.h"

#include <string.h>

void target_learn(struct target *target, struct knowledge *learnt) {
    struct knowledge *known = &target->knowledge;
    for (const struct known_site *site = learnt->sites; site < learnt->sites + KNOWN_SITES;
         site++) {
        struct known_site *own = site->site ? knowledge_find(known, site->site, true) : NULL;
        if (!own) continue;
        if (site->visits > own->visits) own->visits = site->visits;
        own->traits |= (site->traits & ~(uint32_t)SITE_IS_DELAYED) | SITE_IS_OLD |
                       (site->traits & SITE_IS_DELAYED ? SITE_WAS_DELAYED : 0);
    }
    for (int i = 0; i < KNOWN_WAITS; i++)
        if (!known->waits[i].site)
            memcpy(&known->waits[i], &learnt->waits[i], sizeof *known->waits);
    for (int i = 0; i < KNOWN_ORDERS; i++)
        if (learnt->orders[i]) known->orders[i] = learnt->orders[i];
}

/* Delays at most double a run or add a second, so one that takes far longer is hung. */
void target_learn_time(struct target *target, double seconds, bool has_passed) {
    static const double SLOWER = 4, SPARE = 5;
    uint32_t milliseconds = (uint32_t)(1000 * seconds), usual = target->knowledge.usual_ms;
    bool is_only_delayed = usual && milliseconds <= 3 * (usual + 1000);
    if (!target->has_passed && !is_only_delayed) {
        target->knowledge.usual_ms = milliseconds;
        if (!target->is_limit_given) target->limit = SLOWER * seconds + SPARE;
    }
    target->has_passed |= has_passed;
}

void target_avoid(struct target *target, uint32_t site) {
    struct known_site *known = knowledge_find(&target->knowledge, site, true);
    if (known) known->traits |= SITE_IS_AVOIDED;
}

/* A compiler or a linker has threads too, and should not be run again out of its place. */
static bool is_the_systems(const char *path) {
    return text_after(path, "/usr/") || text_after(path, "/bin/") || text_after(path, "/sbin/");
}

/* A command line is run by its first word, so that must lead to the program from its directory. */
static char **words_of(struct arena *arena, const struct invocation *invocation) {
    LIST(char) words = {0};
    char *copy = arena_alloc(arena, invocation->size + 1);
    memcpy(copy, invocation->words, invocation->size);
    for (char *word = copy; word < copy + invocation->size; word += strlen(word) + 1)
        LIST_ADD(arena, words, word);
    char **array = arena_alloc(arena, (words.count + 1) * sizeof *array);
    for (size_t i = 0; i < words.count; i++) array[i] = words.items[i];
    if (!*array || !strchr(*array, '/')) *array = arena_format(arena, "%s", invocation->program);
    return array;
}

static bool is_whole(const struct invocation *invocation) {
    return invocation->id && invocation->size && invocation->size <= sizeof invocation->words &&
           memchr(invocation->program, 0, sizeof invocation->program) &&
           memchr(invocation->directory, 0, sizeof invocation->directory);
}

static bool has_same_words(char *const *one, char *const *other) {
    while (*one && *other && !strcmp(*one, *other)) one++, other++;
    return !*one && !*other;
}

struct target *target_for_part(struct arena *arena, target_list *targets,
                               const struct invocation *invocation) {
    enum { MOST_TARGETS = 64 };
    const struct target *whole = targets->items[0];
    if (!is_whole(invocation) || is_the_systems(invocation->program)) return NULL;
    FOR_EACH (target, *targets)
        if (target->id == invocation->id) return target;
    char **words = words_of(arena, invocation);
    if (has_same_words(words, whole->program.arguments) || targets->count == MOST_TARGETS)
        return NULL;
    struct target *part = arena_alloc(arena, sizeof *part);
    part->id = invocation->id;
    part->directory = arena_format(arena, "%s", invocation->directory);
    part->program.arguments = words;
    snprintf(part->program.path, PATH_MAX, "%s", invocation->program);
    memcpy(part->program.library, whole->program.library, PATH_MAX);
    /* It may be a server that only its harness ends. */
    part->limit = whole->knowledge.usual_ms / 1000.0 + 1;
    return LIST_ADD(arena, *targets, part);
}
