/* Turns a raw record into a finding in the format of docs/finding.schema.json. Each function
 * returns null if the record is malformed, and leaves the summary and the fingerprint to its
 * caller. */
#pragma once

#include "shim/cli/decode/symbols.h"
#include "shim/shared/memory.h"
#include "shim/shared/record_reader.h"

/* For a record of a finding. Without `open_files` it has no symbols. */
json_t *record_to_json(struct record record, bool open_files);

/* For a record from snapshot_process, which has no maps or stacks of its own. */
json_t *record_to_json_with(struct record record, struct symbols *symbols,
                            const struct memory *memory);

/* An address as reports give it. */
json_t *record_address(uint64_t address);
