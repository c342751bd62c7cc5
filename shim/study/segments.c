#include "shim/study/segments.h"

#include "core/base/array.h"
#include "core/base/hash.h"

enum { MOST_SEGMENTS = 1 << 20, ENDS = 1 << 16, PROBES = 64 };

/* It always has a higher number than those it follows. */
struct segment {
    uint32_t after[2];
    uint32_t search,
        next; /* the last search that reached it, and the next in that search's stack */
};

struct end {
    uintptr_t thread;
    uint32_t segment;
};

static struct array segments, ends;
static uint32_t searches;

static struct segment *segment_at(uint32_t number) {
    return (struct segment *)segments.items + number - 1;
}

uint32_t segments_add(uint32_t after, uint32_t and_after) {
    struct segment *added =
        segments.count < MOST_SEGMENTS ? array_push(&segments, sizeof *added) : NULL;
    if (!added) return 0;
    *added = (struct segment){.after = {after, and_after}};
    return segments.count;
}

bool segments_are_ordered(uint32_t first, uint32_t second) {
    uint32_t early = first < second ? first : second, top = first < second ? second : first;
    if (!early) return false;
    searches++;
    for (segment_at(top)->next = 0; top;) {
        const struct segment *segment = segment_at(top);
        top = segment->next;
        for (int i = 0; i < 2; i++) {
            uint32_t before = segment->after[i];
            if (before == early) return true;
            if (before < early || segment_at(before)->search == searches) continue;
            segment_at(before)->search = searches;
            segment_at(before)->next = top;
            top = before;
        }
    }
    return false;
}

/* glibc hands the same few pthread_t out again and again, so entries are only ever overwritten. */
static struct end *end_for(uintptr_t thread) {
    if (!ends.count && !array_extend(&ends, sizeof(struct end), ENDS)) return NULL;
    for (unsigned i = 0; i < PROBES; i++) {
        struct end *end = (struct end *)ends.items + ((core_hash(thread) >> 32) + i) % ENDS;
        if (end->thread == thread || !end->thread) return end;
    }
    return NULL;
}

bool segments_note_end(uintptr_t thread, uint32_t segment) {
    struct end *end = end_for(thread);
    if (end) *end = (struct end){thread, segment};
    return end;
}

uint32_t segments_end_of(uintptr_t thread) {
    const struct end *end = end_for(thread);
    return end ? end->segment : 0;
}

/* A thread that the fork lost may have been growing one of them, so they are left to lie. */
void segments_clear(void) { segments = ends = (struct array){0}; }
