/* Reads a raw record item by item, and checks each. It allocates nothing. */
#pragma once

#include "shim/shared/record_format.h"

#include <stdbool.h>
#include <stddef.h>

struct record_item {
    enum raw_tag tag;
    union {
        struct raw_head head;
        struct raw_thread thread;
        struct raw_wait wait;
        struct raw_stack stack;
        struct raw_promise promise;
        struct raw_site site;
        struct raw_edge edge;
        struct raw_aim aim;
    } as;
    const char *tail;
    size_t tail_size;
};

struct record {
    const char *bytes;
    size_t size;
};

/* Takes the next item off the record. False at its end, or if the item is malformed. */
bool record_next(struct record *record, struct record_item *item);

/* Whether it is well formed from RAW_HEAD to RAW_END. */
bool record_is_whole(struct record record);
