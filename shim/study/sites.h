/* Names the calls of a program so that the names hold from run to run, and counts each thread's
 * visits to them. See shim/shared/plan.h. */
#pragma once

#include "shim/shared/knowledge.h"

enum site_phase { SITES_BEFORE, SITES_AFTER, SITES_BLOCK /* the start of a basic block */ };

/* One thread's record of a site. */
struct site_slot {
    uint64_t key; /* as the site, but from addresses as they are in this process */
    uint32_t site, visits;
    uint32_t quiet_until; /* no visit before this one is delayed */
    uint32_t objects;
    struct known_site *known; /* or null; learn.c sets it */
};

/* Notes where the modules are. Comes before any second thread. */
void sites_prepare(void);

/* Counts the calling thread's visit. Null if the thread has met too many. */
struct site_slot *sites_visit(const struct task *task, uintptr_t object, const struct call *call,
                              enum site_phase phase);

/* Fills in the module of the call, and the next one on the trail. The program's path is "". */
void sites_find_modules(const struct trail *trail, struct known_module found[2]);

void sites_end_thread(void);
