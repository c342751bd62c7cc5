/* What a hunt has learnt about a program. The command hands it to each run in shared memory, the
 * run's processes add to it, and the command merges what they have added. A process may be killed
 * in the middle of a write, so the command trusts none of it for more than its choice of delays. */
#pragma once

#include "core/model/records.h"

enum { KNOWN_SITES = 8192, KNOWN_WAITS = 512, KNOWN_ORDERS = 256, KNOWN_PATH = 224 };

enum site_trait {
    /* A wake-up is lost just before a wait. These are the last sites that a thread passed before
       one: the last, the one before that, and the next two. */
    SITE_LAST = 1,
    SITE_SECOND_LAST = 2,
    SITE_EARLIER = 4,
    SITE_START = 8,  /* of a thread */
    SITE_WAKES = 16, /* a signal or a post */
    SITE_WAITS = 32, /* with no timeout */
    SITE_ANY = 64,   /* all have this */

    SITE_WAS_TRIED = 256,  /* a wait to which a thread has come late */
    SITE_IS_DELAYED = 512, /* for long, in this run */
    SITE_HAS_LOCK = 8192,  /* the thread held one at its first visit */
    /* The command sets these three. */
    SITE_WAS_DELAYED = 1024, /* the same, in an earlier run */
    SITE_IS_OLD = 2048,      /* an earlier run has seen it */
    SITE_IS_AVOIDED = 4096   /* a delay there may have made a test fail */
};

struct known_site {
    ATOMIC(uint32_t) site;   /* 0 in an empty slot */
    ATOMIC(uint32_t) visits; /* the most that one thread made in a run with no delays */
    ATOMIC(uint32_t) traits;
    ATOMIC(uint32_t) delays; /* in this run */
};

/* Enough to name a wait after its process has gone. */
struct known_wait {
    ATOMIC(uint32_t) site;
    struct trail trail;
    struct known_module {
        uintptr_t start, size;
        char path[KNOWN_PATH];
    } modules[2]; /* that of the call, and the next one on the trail */
};

/* All three tables are hashed. */
struct knowledge {
    uint32_t usual_ms; /* how long a run with no delays takes */
    struct known_site sites[KNOWN_SITES];
    struct known_wait waits[KNOWN_WAITS];
    ATOMIC(uint32_t) orders[KNOWN_ORDERS]; /* cycles of locks that need not be sent again */
};

/* Null if it is not there, and either `adds` is false or there is no room. */
static inline struct known_site *knowledge_find(struct knowledge *knowledge, uint32_t site,
                                                bool adds) {
    enum { PROBES = 16 };
    for (unsigned i = 0; i < PROBES; i++) {
        struct known_site *known = &knowledge->sites[(site / 2 + i) % KNOWN_SITES];
        uint32_t found = LOAD(known->site, relaxed);
        if (!found && !adds) break;
        if ((!found && CAS(known->site, found, site)) || found == site) return known;
    }
    return NULL;
}

static inline struct known_wait *knowledge_wait_slot(struct knowledge *knowledge, uint32_t site) {
    return &knowledge->waits[site / 2 % KNOWN_WAITS];
}
