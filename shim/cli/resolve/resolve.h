/* Adds each thread's waits to a snapshot. A resolver recognises one kind of wait, and says who can
 * end it. It knows nothing of proofs or of wording. */
#pragma once

#include "shim/cli/model/snapshot.h"
#include "shim/cli/source/open_files.h"

/* What the caller needs. Leaving a part out saves system calls. */
enum resolve_part {
    RESOLVE_OWNERS = 1,           /* each thread's `wait` */
    RESOLVE_OWNERS_UNCHECKED = 2, /* the same without unwinding: cheaper, but no proof */
    RESOLVE_SLEEPS = 4,           /* each thread's `sleep` */
    RESOLVE_NAMES = 8,            /* what a report calls them */
    RESOLVE_ALL = RESOLVE_OWNERS | RESOLVE_SLEEPS | RESOLVE_NAMES
};

/* `parts` has bits of enum resolve_part. With `open_files`, pipes and the like also get the
 * processes at their other ends as wakers. It may be null. */
void resolve_process(struct process *process, unsigned parts, struct open_files *open_files);

/* Whether a thread may be waiting for the GIL, or for one of glibc's locks. This reads neither
 * records nor frames.
 */
bool resolve_sees_a_lock(const struct process *process);
