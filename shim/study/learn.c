#include "shim/study/learn.h"

#include "core/model/hold.h"
#include "shim/platform/real.h"

#include <string.h>

enum { RECENT = 5, VISITS_STUDIED = 16 };

static struct protocol_delays *hunt;
static bool counts;
static struct invocation own SPARSE;

/* The thread's latest sites, the very latest first; and a bit for each at which it was delayed. */
static THREAD_LOCAL struct site_slot *recent[RECENT];
static THREAD_LOCAL unsigned were_delayed;

void learn_prepare(struct protocol_delays *run, bool counts_visits) {
    hunt = run;
    counts = counts_visits;
    if (hunt) invocation_read(&own, 0);
}

uint32_t learn_program(void) { return own.id; }

static void add_traits(struct site_slot *slot, uint32_t traits) {
    if (!slot->known) slot->known = knowledge_find(&hunt->knowledge, slot->site, true);
    if (slot->known && ~LOAD(slot->known->traits, relaxed) & traits)
        atomic_fetch_or(&slot->known->traits, traits);
}

/* There are too many basic blocks to keep, so one is only added once it has a trait. Nothing lies
 * between the taking of a lock and the call that follows, as far as other threads can tell. */
void learn_visit(const struct visit *visit) {
    struct site_slot *slot = visit->slot;
    if (!hunt) return;
    if (!slot->known && visit->phase != SITES_BLOCK && slot->visits <= VISITS_STUDIED)
        add_traits(slot, SITE_ANY | (hold_count(visit->task) > 1 ? SITE_HAS_LOCK : 0));
    else if (!slot->known && slot->visits == 1)
        slot->known = knowledge_find(&hunt->knowledge, slot->site, false);
    if (counts && slot->known && slot->visits > LOAD(slot->known->visits, relaxed))
        STORE(slot->known->visits, slot->visits, relaxed);
    if (visit->has_just_locked) return;
    for (int i = RECENT - 1; i; i--) recent[i] = recent[i - 1];
    recent[0] = slot;
    were_delayed <<= 1;
}

void learn_delay(void) { were_delayed |= 1; }

void learn_trait(enum site_trait trait) {
    if (recent[0]) add_traits(recent[0], trait);
}

static void note_place(uint32_t site, const struct trail *trail) {
    struct known_wait *wait = knowledge_wait_slot(&hunt->knowledge, site);
    uint32_t empty = 0;
    if (!CAS(wait->site, empty, site)) return;
    wait->trail = *trail;
    sites_find_modules(trail, wait->modules);
    for (int i = 0; i < 2; i++)
        if (!*wait->modules[i].path && strlen(own.program) < KNOWN_PATH)
            memcpy(wait->modules[i].path, own.program, strlen(own.program) + 1);
}

void learn_wait(const struct trail *trail) {
    static const uint32_t traits[RECENT] = {SITE_WAITS, SITE_LAST, SITE_SECOND_LAST, SITE_EARLIER,
                                            SITE_EARLIER};
    if (!recent[0]) return;
    for (int i = 0; i < RECENT && recent[i]; i++)
        add_traits(recent[i], traits[i] | (!i && were_delayed & 3 ? SITE_WAS_TRIED : 0));
    note_place(recent[0]->site, trail);
}

void learn_promise(void) {
    struct protocol_program *slot =
        hunt && own.id ? &hunt->promising[own.id / 2 % PROTOCOL_PROGRAMS] : NULL;
    if (!slot || LOAD(slot->is_taken, relaxed) || SWAP(slot->is_taken, true, relaxed)) return;
    slot->invocation = own;
    STORE(slot->is_whole, true, release);
}

void learn_thread_start(void) {
    static ATOMIC(bool) is_counted;
    if (hunt && !SWAP(is_counted, true, relaxed)) ADD(hunt->threaded_programs, 1, relaxed);
    learn_trait(SITE_START);
}

void learn_thread_end(void) {
    for (int i = 0; i < RECENT; i++) recent[i] = NULL;
}
