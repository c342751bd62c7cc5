#include "shim/cli/python/interpreter.h"

enum { MOST_STATES = 1 << 16, TRIES = 3 };

uint64_t python_word(const struct python *python, uintptr_t address) {
    uint64_t word;
    return memory_read_all(python->memory, address, &word, sizeof word) ? word : 0;
}

uint64_t python_field(const struct python *python, uintptr_t address, enum python_field field) {
    return address ? python_word(python, address + python->layout.at[field]) : 0;
}

/* A program that uses one of a library's variables has its own copy, and the library's stays as it
 * was compiled. */
static uintptr_t find_variable(struct symbols *symbols, uintptr_t program, uintptr_t module,
                               const char *name) {
    uintptr_t copy = program == module ? 0 : symbols_find_in_file(symbols, program, name);
    return copy ? copy : symbols_find_in_file(symbols, module, name);
}

/* Before 3.11 no variable has the version, so a function that was new in each tells it. */
static uint32_t version_of(const struct python *python, uintptr_t module) {
    static const struct {
        const char *function;
        uint32_t version;
    } firsts[] = {{"Py_NewRef", 0x030a00f0},
                  {"PyFrame_GetCode", 0x030900f0},
                  {"Py_InitializeFromConfig", 0x030800f0}};
    uintptr_t variable = symbols_find_in_file(python->symbols, module, "Py_Version");
    if (variable) return (uint32_t)python_word(python, variable);
    for (size_t i = 0; i < sizeof firsts / sizeof *firsts; i++)
        if (symbols_find_in_file(python->symbols, module, firsts[i].function))
            return firsts[i].version;
    return 0;
}

struct python *python_find(struct symbols *symbols, const struct memory *memory, uintptr_t module,
                           uintptr_t program) {
    if (!symbols_find_in_file(symbols, module, "PyEval_SaveThread")) return NULL;
    struct python *python = ARENA_NEW(
        symbols->arena, struct python, .arena = symbols->arena, .memory = memory,
        .symbols = symbols, .runtime = find_variable(symbols, program, module, "_PyRuntime"),
        .evaluator = symbols_find_in_file(symbols, module, "_PyEval_EvalFrameDefault"));
    python->version = version_of(python, module);
    python_refresh(python);
    return python;
}

/* Returns false if the list leads astray, as it also does when a thread ends just then. */
static bool read_states(struct python *python) {
    struct map seen = {0};
    python->states = (python_state_list){0};
    for (uintptr_t at = python_field(python, python->interpreter, INTERPRETER_STATES); at;
         at = python_field(python, at, STATE_NEXT)) {
        if (python_field(python, at, STATE_INTERPRETER) != python->interpreter ||
            map_get(&seen, MAP_NUMBERS(at)) || python->states.count == MOST_STATES)
            return false;
        uint64_t tid = python->layout.at[STATE_TID] ? python_field(python, at, STATE_TID) : 0;
        struct python_state *state =
            ARENA_NEW(python->arena, struct python_state, at,
                      python_field(python, at, STATE_HANDLE), (uint32_t)tid);
        map_put(python->arena, &seen, MAP_NUMBERS(at),
                LIST_ADD(python->arena, python->states, state));
    }
    return true;
}

/* The newest interpreter comes first, so a second one follows any subinterpreter. */
static enum python_obstacle read_interpreter(struct python *python) {
    enum python_obstacle obstacle =
        python_layout_read(&python->layout, python->memory, python->version, python->runtime);
    if (obstacle) return obstacle;
    python->is_finalizing = python_field(python, python->runtime, RUNTIME_FINALIZING);
    python->interpreter = python_field(python, python->runtime, RUNTIME_INTERPRETERS);
    if (!python->interpreter) return PYTHON_IS_READABLE;
    if (!memory_read_all(python->memory, python->interpreter, &(char){0}, 1) ||
        !read_states(python))
        return PYTHON_DAMAGED;
    if (python_field(python, python->interpreter, INTERPRETER_NEXT)) return PYTHON_SUBINTERPRETERS;
    python->gil = python->layout.at[RUNTIME_GIL]
                      ? python->runtime + python->layout.at[RUNTIME_GIL]
                      : python_field(python, python->interpreter, INTERPRETER_GIL);
    return PYTHON_IS_READABLE;
}

void python_refresh(struct python *python) {
    int tries = TRIES;
    python->type_names = python->codes = (struct map){0};
    do {
        python->gil = 0;
        python->obstacle = read_interpreter(python);
    } while (python->obstacle == PYTHON_DAMAGED && --tries);
    if (python->gil) return;
    python->interpreter = 0;
    python->states = (python_state_list){0};
}
