#include "shim/cli/python/layout.h"

#include <string.h>

/* From 3.13 an offset may change in any release, so _PyRuntime starts with a table of them,
 * _Py_DebugOffsets. P(n) stands for the one at byte n of that table. */
enum { PUBLISHED = 1 << 15, LARGEST_OFFSET = 1 << 20, FIRST_TO_PUBLISH = 13 };
#define P(position) (PUBLISHED | (position))

// clang-format off
static const uint16_t offsets[PYTHON_FIELDS][PYTHON_NEWEST - PYTHON_OLDEST + 1] = {
    /*                         3.8  3.9 3.10 3.11 3.12    3.13    3.14    3.15 */
    [RUNTIME_FINALIZING]   = {  16,  16,  16,  24,  24,  P(32),  P(32),  P(32)},
    [RUNTIME_INTERPRETERS] = {  32,  32,  32,  40,  40,  P(40),  P(40),  P(40)},
    [RUNTIME_GIL]          = {1152, 352, 352, 360},
    [INTERPRETER_NEXT]     = {   0,   0,   0,   0,   0,  P(64),  P(64),  P(64)},
    [INTERPRETER_STATES]   = {   8,   8,   8,  16,  72,  P(72),  P(72),  P(72)},
    [INTERPRETER_MODULES]  = {  56, 856, 856, 888, 944,  P(88),  P(96),  P(96)},
    [INTERPRETER_GIL]      = {   0,   0,   0,   0, 384, P(112), P(120), P(120)},
    [STATE_NEXT]           = {   8,   8,   8,   8,   8, P(168), P(192), P(192)},
    [STATE_INTERPRETER]    = {  16,  16,  16,  16,  16, P(176), P(200), P(200)},
    [STATE_HANDLE]         = { 176, 176, 176, 152, 136, P(192), P(216), P(240)},
    [STATE_TID]            = {   0,   0,   0, 160, 144, P(200), P(224), P(248)},
    [STATE_FRAME]          = {  24,  24,  24,  56,  56, P(184), P(208), P(208)},
    [FRAME_PREVIOUS]       = {  24,  24,  24,  48,   8, P(232), P(256), P(320)},
    [FRAME_CODE]           = {  32,  32,  32,  32,   0, P(240), P(264), P(328)},
    [FRAME_POSITION]       = { 104, 104,  96,  56,  56, P(248), P(272), P(336)},
    [FRAME_OWNER]          = {   0,   0,   0,  69,  70, P(264), P(288), P(352)},
    [FRAME_LOCALS]         = { 360, 360, 352,  72,  72, P(256), P(280), P(344)},
    [CODE_FILE]            = { 104, 104, 104, 112, 112, P(280), P(320), P(384)},
    [CODE_NAME]            = { 112, 112, 112, 128, 128, P(296), P(336), P(400)},
    [CODE_LINES]           = { 120, 120, 120, 136, 136, P(304), P(344), P(408)},
    [CODE_FIRST_LINE]      = {  40,  40,  40,  72,  68, P(312), P(352), P(416)},
    [CODE_INSTRUCTIONS]    = {   0,   0,   0, 184, 192, P(344), P(384), P(448)},
    [TYPE_SHARED_KEYS]     = {   0,   0,   0, 872, 880,    880,    880,    888},
    [STRING_ASCII]         = {  48,  48,  48,  48,  40,     40,     40,     40},
    [STRING_WIDE]          = {  72,  72,  72,  72,  56,     56,     56,     56}};
// clang-format on

/* The structs still change before the first release candidate. */
static bool is_known(uint32_t version) {
    enum { CANDIDATE = 0xc };
    uint32_t minor = version >> 16 & 0xff;
    return version >> 24 == 3 && minor >= PYTHON_OLDEST && minor <= PYTHON_NEWEST &&
           (version >> 4 & 0xf) >= CANDIDATE;
}

enum python_obstacle python_layout_read(struct python_layout *layout, const struct memory *memory,
                                        uint32_t version, uintptr_t runtime) {
    enum { COOKIE, VERSION, IS_FREE_THREADED, WORDS = 64 };
    uint64_t published[WORDS] = {0};
    if (!runtime || !is_known(version)) return PYTHON_UNKNOWN_VERSION;
    layout->minor = (int)(version >> 16 & 0xff);
    if (layout->minor >= FIRST_TO_PUBLISH &&
        (!memory_read_all(memory, runtime, published, sizeof published) ||
         memcmp(&published[COOKIE], "xdebugpy", sizeof *published) != 0 ||
         published[VERSION] != version))
        return PYTHON_DAMAGED;
    if (published[IS_FREE_THREADED]) return PYTHON_FREE_THREADED;
    for (int field = 0; field < PYTHON_FIELDS; field++) {
        uint64_t offset = offsets[field][layout->minor - PYTHON_OLDEST];
        if (offset & PUBLISHED) offset = published[(offset - PUBLISHED) / sizeof *published];
        if (offset > LARGEST_OFFSET) return PYTHON_DAMAGED;
        layout->at[field] = (uint32_t)offset;
    }
    return PYTHON_IS_READABLE;
}
