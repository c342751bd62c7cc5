/* The CPython in a process, and its thread states. All of this folder only reads memory. The
 * process may be running or damaged, so each walk is bounded, and each object's type is checked. */
#pragma once

#include "shim/cli/python/layout.h"
#include "shim/cli/symbols/symbols.h"

/* A PyThreadState. It names the thread that it was made for, but any thread can run with it. */
struct python_state {
    uintptr_t address;
    uintptr_t handle; /* that thread's pthread_t */
    uint32_t tid;     /* and its id; 0 before 3.11 */
};
typedef LIST(struct python_state) python_state_list;

struct python {
    struct arena *arena;
    const struct memory *memory;
    struct symbols *symbols;
    uint32_t version;
    uintptr_t runtime;
    uintptr_t evaluator; /* the evaluation loop, _PyEval_EvalFrameDefault */
    struct python_layout layout;
    struct map type_names, codes; /* what has been read, by address */

    /* python_refresh sets the rest. With an obstacle, or before Python starts, it is empty. */
    enum python_obstacle obstacle;
    uintptr_t interpreter, gil;
    bool is_finalizing;
    python_state_list states; /* the newest first */
};

/* Looks for an interpreter in a module. That and the program are given by their addresses. Returns
 * null if it has none. */
struct python *python_find(struct symbols *symbols, const struct memory *memory, uintptr_t module,
                           uintptr_t program);

void python_refresh(struct python *python);

/* The word at an address, or 0 if it cannot be read. */
uint64_t python_word(const struct python *python, uintptr_t address);

/* The same for a field of the struct at `address`, which may be 0. */
uint64_t python_field(const struct python *python, uintptr_t address, enum python_field field);
