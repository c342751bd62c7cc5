/* Reads a raw record from the library, and gives its addresses names and lines. Each function
 * returns null if the record is malformed. The report has no summary or fingerprint yet. */
#pragma once

#include "shim/cli/source/source.h"
#include "shim/shared/record_reader.h"

/* For a record that the library has sent. Without `may_read_binaries` it gets no symbols.
 * `sender` is the process, which waits for an answer, and so still has its Python frames; or 0. */
struct report *raw_record_read(struct arena *arena, struct record record, bool may_read_binaries,
                               pid_t sender);

/* The id by which its process knows itself, or 0. */
uint32_t raw_record_pid(struct record record);

/* All that the library's records say about a process now. Without the library that is nothing but
 * its id and its program. */
struct report *raw_record_of_process(struct source *source);

/* The latest finding that the library has had in the process, or null. `aborted` is set if that
 * finding called abort. */
struct report *raw_record_of_last_finding(struct source *source, bool *aborted);
