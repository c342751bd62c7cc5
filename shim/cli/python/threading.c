#include "shim/cli/python/threading.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/python/objects.h"
#include "shim/shared/text.h"

python_thread_list threading_read(struct python *python) {
    python_thread_list threads = {0};
    uintptr_t modules = python_field(python, python->interpreter, INTERPRETER_MODULES),
              module = python_look_up(python, python_dict(python, modules), "threading");
    python_item_list active =
        python_dict(python, python_look_up(python, python_attributes(python, module), "_active"));
    FOR_EACH (item, active) {
        python_item_list attributes = python_attributes(python, item->value);
        const char *name = python_text(python, python_look_up(python, attributes, "_name"));
        /* The module makes this name up for a thread that it did not start. */
        if (name && text_after(name, "Dummy-")) name = NULL;
        LIST_ADD(python->arena, threads,
                 ARENA_NEW(python->arena, struct python_thread, item->value,
                           python_number(python, item->key), name,
                           python_number(python, python_look_up(python, attributes, "_daemonic"))));
    }
    return threads;
}

struct threading_join threading_find_join(python_frame_list frames) {
    FOR_EACH (frame, frames) {
        const char *function = frame->place->function;
        if (strcmp(base_name(frame->place->file), "threading.py") != 0) break;
        if (!strcmp(function, "join") || !strcmp(function, "Thread.join"))
            return (struct threading_join){.thread = frame->first_local};
        if (!strcmp(function, "_shutdown")) return (struct threading_join){.awaits_all = true};
    }
    return (struct threading_join){0};
}
