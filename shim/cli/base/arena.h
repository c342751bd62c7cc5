/* Memory that is freed all at once. A snapshot and the reports made from it point into each other
 * freely, so they share one arena, which lasts until its last user releases it.
 *
 * No function here fails: the command ends if it runs out of memory. */
#pragma once

#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>

struct arena;

/* The new arena has one user. */
struct arena *arena_new(void);

/* Adds a user. Returns `arena`. */
struct arena *arena_keep(struct arena *arena);

/* `arena` may be null. */
void arena_release(struct arena *arena);

/* Returns zeroed memory. */
void *arena_alloc(struct arena *arena, size_t size);

void *arena_copy(struct arena *arena, const void *bytes, size_t size);

/* A new object with these initialisers, as in ARENA_NEW(arena, struct point, .x = 1). */
#define ARENA_NEW(arena, type, ...) ((type *)arena_copy(arena, &(type){__VA_ARGS__}, sizeof(type)))

char *arena_format(struct arena *arena, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Builds a string with stdio: open it, print to the stream that this returns, and close it. */
struct arena_stream {
    FILE *file;
    char *text;
    size_t size;
};
FILE *arena_stream_open(struct arena_stream *stream);
char *arena_stream_close(struct arena_stream *stream, struct arena *arena);

/* Called when memory runs out. It must not return. The default aborts. */
extern void (*arena_on_no_memory)(void);

/* Returns `memory`, the result of an allocation elsewhere, unless it is null. */
void *arena_check(void *memory);

/* malloc with that check, for libraries that take an allocator. */
void *arena_checked_malloc(size_t size);
