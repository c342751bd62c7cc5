#include "shim/cli/output/fold.h"

#include "shim/cli/base/map.h"

#include <stdlib.h>

enum { OFF_CHAIN = 1 << 10, ENDED = 1 << 30 };

static const char *key_of(struct arena *arena, const struct report_thread *thread) {
    struct arena_stream key;
    FILE *out = arena_stream_open(&key);
    fprintf(out, "%d %d %d %s %s", thread->fate, thread->state, thread->oddity,
            thread->wait ? thread->wait->call.name : "", report_thread_label(thread));
    if (thread->busy && thread->busy->within) {
        fputs(thread->busy->within->function, out);
        return arena_stream_close(&key, arena);
    }
    FOR_EACH (job, thread->jobs) fputs(job->name, out);
    /* Where a signal found the thread is a matter of chance. */
    FOR_EACH (frame, thread->backtrace) {
        if (frame->is_interrupted) break;
        fputs(frame->offset, out);
        if (frame->is_python) fprintf(out, "%s:%lld", frame->file, frame->line);
    }
    return arena_stream_close(&key, arena);
}

/* Counted from 1 over the steps of all chains; or 0. */
static size_t place_on_chains(const struct report *report, const struct report_thread *thread) {
    size_t place = 0;
    FOR_EACH (chain, report->chains)
        FOR_EACH (step, chain->steps) {
            place++;
            if (step->pid == report->pid && step->thread == thread->number) return place;
        }
    return 0;
}

static int by_rank(const void *one, const void *other) {
    const struct thread_group *first = *(struct thread_group *const *)one,
                              *second = *(struct thread_group *const *)other;
    if (first->rank != second->rank) return first->rank > second->rank ? 1 : -1;
    return (first->order > second->order) - (first->order < second->order);
}

thread_group_list fold_threads(struct arena *arena, const struct report *report) {
    struct map by_key = {0};
    thread_group_list groups = {0};
    FOR_EACH (thread, report->threads) {
        struct map_key key = map_text(key_of(arena, thread));
        struct thread_group *group = map_get(&by_key, key);
        if (!group) {
            group = ARENA_NEW(arena, struct thread_group, .shown = thread, .order = groups.count);
            LIST_ADD(arena, groups, map_put(arena, &by_key, key, group));
        }
        LIST_ADD(arena, group->threads, thread);
        size_t place = place_on_chains(report, thread);
        if (!place || (group->rank && group->rank <= place)) continue;
        group->rank = place;
        group->shown = thread;
    }
    FOR_EACH (group, groups)
        if (!group->rank)
            group->rank =
                (group->shown->fate == FATE_ALIVE ? OFF_CHAIN : ENDED) + group->threads.count;
    if (groups.count) qsort(groups.items, groups.count, sizeof(void *), by_rank);
    return groups;
}

bool fold_has(const struct thread_group *group, const struct report_thread *thread) {
    FOR_EACH (member, group->threads)
        if (member == thread) return true;
    return false;
}
