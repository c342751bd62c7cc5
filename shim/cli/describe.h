/* Turns a raw record into a finding in the format of docs/finding.schema.json. */
#pragma once

#include "record.h"
#include "value.h"

enum describe_process {
    PROCESS_RECORDED, /* the record has all there is */
    PROCESS_LIVE,     /* threads for which it has no stack are unwound in the process itself */
    PROCESS_DOOMED    /* the same, and it is about to be killed */
};

/* Null if the record is malformed. */
json_t *describe_record(struct record record, enum describe_process process);
