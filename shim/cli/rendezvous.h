/* The private folder through which watched processes reach `vow run`: see shim/link.h. */
#pragma once

#include "shim/link.h"

struct rendezvous {
    const char *path; /* the value of run= */
    struct link_counters *counters;
    int listener; /* non-blocking */
};

/* Dies on failure. There is one in a process. */
struct rendezvous rendezvous_open(void);

/* Returns a name in the folder for `library`, whose own path LD_PRELOAD cannot hold. */
const char *rendezvous_alias(const char *library);

/* Removes the folder, as exit also does. The listener and the counters stay usable. */
void rendezvous_remove(void);
