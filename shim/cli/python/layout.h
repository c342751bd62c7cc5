/* Where each version of CPython keeps what vow reads. These are the 64-bit builds with a GIL. */
#pragma once

#include "shim/cli/model/report.h"
#include "shim/shared/memory.h"

enum { PYTHON_OLDEST = 8, PYTHON_NEWEST = 15 }; /* the x of 3.x */

/* Each is an offset into the struct that its first word names, unless it says otherwise. */
enum python_field {
    RUNTIME_FINALIZING,
    RUNTIME_INTERPRETERS,
    RUNTIME_GIL, /* up to 3.11, the GIL itself */
    INTERPRETER_NEXT,
    INTERPRETER_STATES,
    INTERPRETER_MODULES,
    INTERPRETER_GIL, /* from 3.12, a pointer to it */
    STATE_NEXT,
    STATE_INTERPRETER,
    STATE_HANDLE,
    STATE_TID,   /* from 3.11 */
    STATE_FRAME, /* in 3.11 and 3.12, it points to a _PyCFrame on the C stack */
    FRAME_PREVIOUS,
    FRAME_CODE,
    FRAME_POSITION, /* a number up to 3.10, and later a pointer into CODE_INSTRUCTIONS */
    FRAME_OWNER,    /* from 3.11 */
    FRAME_LOCALS,
    CODE_FILE,
    CODE_NAME,
    CODE_LINES,
    CODE_FIRST_LINE,
    CODE_INSTRUCTIONS,
    TYPE_SHARED_KEYS,
    STRING_ASCII, /* where the characters start, if all are ASCII... */
    STRING_WIDE,  /* ...and otherwise */
    PYTHON_FIELDS
};

struct python_layout {
    int minor;
    uint32_t at[PYTHON_FIELDS];
};

/* `version` is as PY_VERSION_HEX, and `runtime` the address of _PyRuntime. */
enum python_obstacle python_layout_read(struct python_layout *layout, const struct memory *memory,
                                        uint32_t version, uintptr_t runtime);
