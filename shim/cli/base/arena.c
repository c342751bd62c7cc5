#include "shim/cli/base/arena.h"

#include <obstack.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define obstack_chunk_alloc arena_checked_malloc
#define obstack_chunk_free free

struct arena {
    struct obstack objects;
    unsigned users;
};

void (*arena_on_no_memory)(void) = abort;

void *arena_check(void *memory) {
    if (memory) return memory;
    arena_on_no_memory();
    abort();
}

void *arena_checked_malloc(size_t size) { return arena_check(malloc(size)); }

struct arena *arena_new(void) {
    struct arena *arena = arena_checked_malloc(sizeof *arena);
    obstack_init(&arena->objects);
    arena->users = 1;
    return arena;
}

struct arena *arena_keep(struct arena *arena) {
    arena->users++;
    return arena;
}

void arena_release(struct arena *arena) {
    if (!arena || --arena->users) return;
    obstack_free(&arena->objects, NULL);
    free(arena);
}

/* glibc's obstack counts sizes in an int. */
static void *reserve(struct arena *arena, size_t size) {
    return arena_check(size < 1U << 30 ? obstack_alloc(&arena->objects, (int)size) : NULL);
}

void *arena_alloc(struct arena *arena, size_t size) {
    return memset(reserve(arena, size), 0, size);
}

void *arena_copy(struct arena *arena, const void *bytes, size_t size) {
    return memcpy(reserve(arena, size), bytes, size);
}

char *arena_format(struct arena *arena, const char *format, ...) {
    struct arena_stream stream;
    va_list arguments;
    va_start(arguments, format);
    vfprintf(arena_stream_open(&stream), format, arguments);
    va_end(arguments);
    return arena_stream_close(&stream, arena);
}

FILE *arena_stream_open(struct arena_stream *stream) {
    return stream->file = arena_check(open_memstream(&stream->text, &stream->size));
}

char *arena_stream_close(struct arena_stream *stream, struct arena *arena) {
    bool is_whole = !ferror(stream->file);
    is_whole &= !fclose(stream->file);
    char *text = arena_copy(arena, arena_check(is_whole ? stream->text : NULL), stream->size + 1);
    free(stream->text);
    return text;
}
