/* Turns a raw record into a finding in the format of docs/finding.schema.json. */
#pragma once

#include "shim/cli/base/json.h"
#include "shim/shared/record_reader.h"

enum record_process {
    PROCESS_RECORDED, /* the record has all there is */
    PROCESS_FOREIGN,  /* the same, and the files that it names may not be opened */
    PROCESS_LIVE,     /* threads for which it has no stack are unwound in the process itself */
    PROCESS_DOOMED    /* the same, and it is about to be killed */
};

/* Null if the record is malformed. The summary and fingerprint are left to the caller. */
json_t *record_to_json(struct record record, enum record_process process);
