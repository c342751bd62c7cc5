/* As much of an x86-64 instruction as it takes to follow the stack pointer through a function.
 * Zydis decodes it. A build without Zydis knows no instruction. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum instruction_flow {
    FLOW_ONWARD,
    FLOW_PADDING,
    FLOW_CALL,
    FLOW_BRANCH, /* onward, or by `distance` */
    FLOW_JUMP,   /* by `distance` */
    FLOW_END     /* a return, a trap or an indirect jump */
};

struct instruction {
    unsigned size;
    enum instruction_flow flow;
    int64_t distance; /* from its end */
    int64_t pushed;   /* by how many bytes it lowers the stack pointer... */
    bool loses_stack; /* ...or it sets that to something else... */
    bool may_grow;    /* ...and not from the frame pointer, as at the end of a function */
};

/* False if it is unknown, or longer than `size`. */
bool instruction_decode(const unsigned char *code, size_t size, struct instruction *instruction);
