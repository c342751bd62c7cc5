#include "shim/shared/record_reader.h"

#include <string.h>

static const size_t fixed_sizes[RAW_END + 1] = {
    [RAW_HEAD] = sizeof(struct raw_head),       [RAW_THREAD] = sizeof(struct raw_thread),
    [RAW_WAIT] = sizeof(struct raw_wait),       [RAW_STACK] = sizeof(struct raw_stack),
    [RAW_PROMISE] = sizeof(struct raw_promise), [RAW_SITE] = sizeof(struct raw_site),
    [RAW_EDGE] = sizeof(struct raw_edge),       [RAW_AIM] = sizeof(struct raw_aim)};

static bool is_in_range(const struct record_item *item) {
    switch (item->tag) {
    case RAW_HEAD:
        return item->as.head.magic == RAW_MAGIC && item->as.head.kind < FINDING_KINDS &&
               item->as.head.cause < FINDING_CAUSES;
    case RAW_THREAD:
        return item->as.thread.role < RAW_ROLES && item->as.thread.fate < THREAD_FATES;
    case RAW_WAIT:
        return item->as.wait.call < WAIT_CALLS && item->as.wait.woken < RAW_WOKEN_TIMES;
    case RAW_PROMISE:
        return item->as.promise.kind < PROMISE_KINDS &&
               item->as.promise.status < PROMISE_STATUSES &&
               item->as.promise.detail <
                   (item->as.promise.kind == PROMISE_TEAM ? (unsigned)TEAM_MODES : FINDING_CAUSES);
    case RAW_SITE:
        return item->as.site.role < RAW_SITE_ROLES;
    case RAW_EDGE:
        return item->as.edge.kind < PROMISE_KINDS;
    default:
        return true;
    }
}

bool record_next(struct record *record, struct record_item *item) {
    struct raw_item header;
    if (record->size < sizeof header) return false;
    memcpy(&header, record->bytes, sizeof header);
    size_t whole = sizeof header + (size_t)header.size + -header.size % RAW_ALIGN;
    if (!header.tag || header.tag > RAW_END || whole > record->size ||
        header.size < fixed_sizes[header.tag])
        return false;
    size_t fixed = fixed_sizes[header.tag];
    *item = (struct record_item){.tag = (enum raw_tag)header.tag,
                                 .tail = record->bytes + sizeof header + fixed,
                                 .tail_size = header.size - fixed};
    memcpy(&item->as, record->bytes + sizeof header, fixed);
    record->bytes += whole;
    record->size -= whole;
    return is_in_range(item);
}

bool record_is_whole(struct record record) {
    struct record_item item;
    if (!record_next(&record, &item) || item.tag != RAW_HEAD) return false;
    while (record_next(&record, &item) && item.tag != RAW_HEAD)
        if (item.tag == RAW_END) return !record.size;
    return false;
}
