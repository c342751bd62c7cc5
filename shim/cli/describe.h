/* Turns a raw record into a finding in the format of docs/json.md. */
#pragma once

#include "record.h"
#include "value.h"

/* Null if the record is malformed. If `live`, the process still exists, and threads for which the
 * record has no stack are unwound there. */
json_t *describe_record(struct record record, bool live);
