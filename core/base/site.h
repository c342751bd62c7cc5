/* Numbers for the places in a program, so that a record names one in two bytes. */
#pragma once

#include "core/base/slab.h"

/* 0 is none: it stands for every site past the 65,535th, and for any that memory was short for. */
typedef uint16_t site_id;

/* `text` is an annotation's literal, or null; dlclose may unmap it. Never changes once listed. */
struct site {
    const char *text;
    uintptr_t pc;
    site_id next; /* in its chain */
};

enum { SITE_CHAINS = 256 };

struct sites {
    struct slab slab;
    ATOMIC(site_id) chains[SITE_CHAINS];
};

static inline struct site *site_at(struct sites *sites, uint32_t id) {
    return slab_at(&sites->slab, id, sizeof(struct site));
}

/* Lock-free. A site has one number. */
site_id site_number(struct sites *sites, const char *text, uintptr_t pc);
