/* Reads a loaded module's unwind tables (.eh_frame), as far as the frames of ordinary calls need.
 *
 * glibc's backtrace cannot serve: it loads libgcc, allocates, and may take the loader's lock. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* How to get from a frame to its caller's. The frame ends `size` bytes above the stack pointer, or
 * above the frame pointer. The other two count bytes down from that end. */
struct frame_rule {
    bool from_frame_pointer;
    uint32_t size;
    uint32_t return_address;
    uint32_t frame_pointer; /* 0 if the frame leaves that register as it is */
};

/* The first word of the only form of .eh_frame_hdr that linkers write. */
enum { FRAME_RULES_HEADER = 0x3b031b01 };

/* `header` is the module's .eh_frame_hdr, of that form. Returns false if the code at `pc` has no
 * rule, or a more intricate one, as a signal's frame does. It takes no lock. */
bool frame_rules_find(const void *header, uintptr_t pc, struct frame_rule *rule);
