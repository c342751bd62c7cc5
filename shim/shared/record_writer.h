/* Writes raw records, of a finding or of a whole process. */
#pragma once

#include "shim/shared/remote.h"

/* Appends a finding of the calling process. `pid` is given since a helper process may be calling.
 */
void record_write_finding(struct array *out, uint32_t pid, const struct finding *finding,
                          const struct remote_root *root);

/* Appends a record with every thread that the library knows in another process, which may be none.
 * It has no stacks, maps or names of live threads: the reader has those. */
void record_write_process(struct array *out, uint32_t pid, const char *program,
                          struct remote *remote, bool is_live);

/* A trail as a record has it. `deeper` has more of its words, or is null. */
struct raw_site record_site_of(const struct trail *trail, const uint32_t *deeper);
