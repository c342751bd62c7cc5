#include "shim/cli/source/python_threads.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/source/mappings.h"
#include "shim/cli/source/process_status.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

static struct python *find_interpreter(struct source *source) {
    struct python *found = NULL;
    struct mapping mapping;
    uintptr_t program = 0;
    for (const char *at = source->maps; !program && mappings_next(&at, &mapping);)
        if (!strcmp(mapping.path, source->program)) program = mapping.start;
    for (const char *at = source->maps; !found && mappings_next(&at, &mapping);)
        if (mapping.start == program ||
            (!mapping.offset && text_after(base_name(mapping.path), "libpython")))
            found = python_find(source_symbols(source), &source->memory, mapping.start, program);
    return found;
}

struct python *python_threads_interpreter(struct source *source) {
    if (!source->python.was_sought && !source->obstacle)
        source->python.interpreter = find_interpreter(source);
    source->python.was_sought = true;
    return source->python.interpreter;
}

static uint32_t tid_of_handle(const struct source *source, uintptr_t handle) {
    int tid;
    return source_read_tid(source, handle, &tid) && tid > 0 ? (uint32_t)tid : 0;
}

/* A later thread may have got the same handle. The thread that calls fork gets a new id, which is
 * that of the process. */
uint32_t python_threads_owner(const struct source *source, const struct python_state *state) {
    uint32_t tid = tid_of_handle(source, state->handle);
    return !state->tid || state->tid == tid || source->is_forked ? tid : 0;
}

struct python *python_threads_refresh(struct source *source) {
    struct python *python = python_threads_interpreter(source);
    if (!python) return NULL;
    python_refresh(python);
    source->python = (struct source_python){.was_sought = true, .interpreter = python};
    FOR_EACH (state, python->states) {
        uint32_t tid = python_threads_owner(source, state);
        python_state_list *own = map_get(&source->python.states, MAP_NUMBERS(tid));
        if (!own)
            own = map_put(source->arena, &source->python.states, MAP_NUMBERS(tid),
                          arena_alloc(source->arena, sizeof *own));
        LIST_ADD(source->arena, *own, state);
    }
    return python;
}

python_state_list python_threads_states(const struct source *source, uint32_t inner_tid) {
    const python_state_list *own = map_get(&source->python.states, MAP_NUMBERS(inner_tid));
    return own && inner_tid ? *own : (python_state_list){0};
}

/* A script's relative name mostly starts from the folder that its process is in. */
static const struct place *model_of_places(struct source *source) {
    char folder[PATH_MAX];
    if (source->python.place) return source->python.place;
    struct place *place = source->python.place = place_new(source->arena);
    place->is_python = true;
    place->user = source->is_live ? process_status_user(source->pid) : source->user;
    if (source->is_live && proc_read_link(source->memory.tid, "cwd", folder, sizeof folder))
        place->directory = printable(source->arena, folder);
    return place;
}

/* A thread that only sleeps for a while may wake up as its frames are read. */
python_frame_list python_threads_frames(struct source *source, uint32_t inner_tid, uintptr_t sp) {
    enum { TRIES = 4 };
    struct python *python = source->python.interpreter;
    python_state_list states = python_threads_states(source, inner_tid);
    python_frame_list frames = {0};
    FOR_EACH (state, states)
        for (int tries = TRIES; tries && !frames.count &&
                                python_stack_locate(python, state, sp) == PYTHON_RUNS_HERE;) {
            frames = python_stack_read(python, state, model_of_places(source));
            if (!frames.count && !--tries) source->python.has_bad_frames = true;
        }
    return frames;
}

place_list python_threads_backtrace(struct source *source, python_frame_list frames,
                                    const struct unwound *unwound) {
    return frames.count
               ? python_stack_merge(source->python.interpreter, frames, SOURCE_MACHINE, unwound)
               : unwind_frames(source_symbols(source), SOURCE_MACHINE, unwound);
}

const struct python_thread *python_threads_find(struct source *source, uint32_t inner_tid) {
    struct source_python *known = &source->python;
    if (known->interpreter && known->interpreter->interpreter && !known->has_threads) {
        python_thread_list threads = threading_read(known->interpreter);
        FOR_EACH (thread, threads)
            map_put(source->arena, &known->threads,
                    MAP_NUMBERS(tid_of_handle(source, thread->handle)), thread);
        known->has_threads = true;
    }
    return python_threads_states(source, inner_tid).count
               ? map_get(&known->threads, MAP_NUMBERS(inner_tid))
               : NULL;
}

void python_threads_name(struct source *source, uint32_t inner_tid, struct report_thread *entry) {
    const struct python_thread *thread = python_threads_find(source, inner_tid);
    if (thread && thread->name) entry->name = thread->name;
}

enum python_obstacle python_threads_obstacle(const struct source *source) {
    if (source->python.has_bad_frames) return PYTHON_DAMAGED;
    return source->python.interpreter ? source->python.interpreter->obstacle : PYTHON_IS_READABLE;
}
