#include "shim/cli/symbols/thread_start.h"

#include "core/model/records.h"
#include "shim/cli/symbols/frames.h"

/* libc++ starts each std::thread in a template, whose arguments end with the callable's type. */
struct place *thread_start_at(struct symbols *symbols, uint64_t start) {
    const place_list *frames = symbols_frames(symbols, start);
    struct place *outermost = frames->items[frames->count - 1];
    const char *function = outermost->function,
               *callable = strstr(function, "::__thread_proxy<") ? strstr(function, " >, ") : NULL;
    if (!callable) return outermost;
    callable += strlen(" >, ");
    int length = (int)strlen(callable) - (int)strlen("> >");
    return frames_of_function(symbols->arena, arena_format(symbols->arena, "std::thread <%.*s>",
                                                           length > 0 ? length : 0, callable));
}

/* The runner is a template too. If the callable is a function pointer, that is the first of its
 * words that names a function. */
struct place *thread_start_of_callable(struct symbols *symbols, uint64_t runner,
                                       const uint64_t *words) {
    const char *name = symbols_name_or_address(symbols, runner), *tuple = strstr(name, "tuple<"),
               *callable = tuple ? tuple + strlen("tuple") : NULL,
               *end = callable ? strstr(callable, " > >::_M_run") : NULL;
    for (int i = 0; strstr(name, "*)(") && i < ENTRY_WORDS; i++) {
        uint64_t start;
        symbols_function(symbols, words[i], &start);
        if (words[i] && start == words[i]) return thread_start_at(symbols, start);
    }
    return frames_of_function(symbols->arena, end ? arena_format(symbols->arena, "std::thread %.*s",
                                                                 (int)(end - callable), callable)
                                                  : "std::thread");
}
