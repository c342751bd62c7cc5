/* Conway and Heat: a grid of rows in chunks, whose neighbours swap border rows over channels. */
#include "bench.h"

#include <string.h>

struct stencil {
    size_t chunks, rows, row_bytes, steps; /* rows in a chunk */
    void (*fill)(void *row, size_t index, size_t row_bytes);
    /* Both grids have a border row above and below their `rows`. */
    void (*step)(const void *from, void *to, size_t rows, size_t row_bytes);
};

struct chunk {
    const struct stencil *stencil;
    size_t index;
    vow_channel up, down;
    char *grid;
};

static void send_row(vow_channel *channel, const char *row, size_t bytes) {
    send_word(channel, (uintptr_t)memcpy(allocate(1, bytes), row, bytes));
}

static void receive_row(vow_channel *channel, char *row, size_t bytes) {
    void *copy = (void *)receive_word(channel);
    if (copy) memcpy(row, copy, bytes);
    free(copy);
}

static void swap_borders(struct chunk *chunk) {
    size_t rows = chunk->stencil->rows, bytes = chunk->stencil->row_bytes;
    bool above = chunk->index > 0, below = chunk->index + 1 < chunk->stencil->chunks;
    if (above) send_row(&chunk->up, chunk->grid + bytes, bytes);
    if (below) send_row(&chunk->down, chunk->grid + rows * bytes, bytes);
    if (above) receive_row(&chunk[-1].down, chunk->grid, bytes);
    if (below) receive_row(&chunk[1].up, chunk->grid + (rows + 1) * bytes, bytes);
}

static void evolve(struct chunk *chunk) {
    const struct stencil *stencil = chunk->stencil;
    size_t rows = stencil->rows, bytes = stencil->row_bytes;
    char *next = allocate(rows + 2, bytes);
    chunk->grid = allocate(rows + 2, bytes);
    for (size_t i = 0; i < rows; i++)
        stencil->fill(chunk->grid + (i + 1) * bytes, chunk->index * rows + i, bytes);
    for (size_t i = 0; i < stencil->steps; i++) {
        swap_borders(chunk);
        char *old = chunk->grid;
        stencil->step(old, next, rows, bytes);
        chunk->grid = next;
        next = old;
    }
    free(next);
}

static uint64_t consume(uint64_t digest, struct chunk *chunk) {
    size_t bytes = chunk->stencil->row_bytes;
    digest = mix_bytes(digest, chunk->grid + bytes, chunk->stencil->rows * bytes);
    free(chunk->grid);
    return digest;
}

static void chunk_gifts(void *argument, void (*hand)(vow_object)) {
    struct chunk *chunk = argument;
    hand(&chunk->up);
    hand(&chunk->down);
}

static void chunk_task(void *argument) {
    struct chunk *chunk = argument;
    evolve(chunk);
    must(vow_channel_close(&chunk->up), "close");
    must(vow_channel_close(&chunk->down), "close");
}

static uint64_t in_chunks(const struct stencil *stencil) {
    size_t count = stencil->chunks;
    struct chunk *chunks = allocate(count, sizeof *chunks);
    vow_finish finish = {0};
    for (size_t i = 0; i < count; i++) {
        chunks[i] = (struct chunk){.stencil = stencil, .index = i};
        vow_channel_init(&chunks[i].up);
        vow_channel_init(&chunks[i].down);
    }
    for (size_t i = 0; i < count; i++) spawn(&finish, chunk_task, &chunks[i], chunk_gifts);
    await_all(&finish);
    uint64_t digest = 0;
    for (size_t i = 0; i < count; i++) {
        digest = consume(digest, &chunks[i]);
        vow_channel_destroy(&chunks[i].up);
        vow_channel_destroy(&chunks[i].down);
    }
    free(chunks);
    return digest;
}

static uint64_t in_one_piece(struct stencil stencil) {
    stencil.rows *= stencil.chunks;
    stencil.chunks = 1;
    struct chunk whole = {.stencil = &stencil};
    evolve(&whole);
    return consume(0, &whole);
}

static void conway_fill(void *row, size_t index, size_t width) {
    for (size_t x = 1; x + 1 < width; x++) ((uint8_t *)row)[x] = mix(index, x) % 3 == 0;
}

static void conway_step(const void *from, void *to, size_t rows, size_t width) {
    const uint8_t *old = from;
    for (size_t y = 1; y <= rows; y++)
        for (size_t i = y * width + 1; i + 1 < (y + 1) * width; i++) {
            uint8_t around = old[i - width - 1] + old[i - width] + old[i - width + 1] + old[i - 1] +
                             old[i + 1] + old[i + width - 1] + old[i + width] + old[i + width + 1];
            ((uint8_t *)to)[i] = (around | old[i]) == 3;
        }
}

static void heat_fill(void *cell, size_t index, size_t bytes) {
    (void)bytes;
    *(float *)cell = (float)(mix(2, index) % 1000);
}

static void heat_step(const void *from, void *to, size_t cells, size_t bytes) {
    (void)bytes;
    const float *old = from;
    for (size_t i = 1; i <= cells; i++)
        ((float *)to)[i] = 0.5F * old[i] + 0.25F * (old[i - 1] + old[i + 1]);
}

static const struct stencil conways[] = {{5, 8, 40, 30, conway_fill, conway_step},
                                         {100, 20, 2000, 500, conway_fill, conway_step}};
static const struct stencil heats[] = {{5, 400, sizeof(float), 100, heat_fill, heat_step},
                                       {50, 40000, sizeof(float), 5000, heat_fill, heat_step}};

static uint64_t conway_parallel(enum size size) { return in_chunks(&conways[size]); }
static uint64_t conway_sequential(enum size size) { return in_one_piece(conways[size]); }
static uint64_t heat_parallel(enum size size) { return in_chunks(&heats[size]); }
static uint64_t heat_sequential(enum size size) { return in_one_piece(heats[size]); }

const struct workload conway = {"conway", conway_parallel, conway_sequential};
const struct workload heat = {"heat", heat_parallel, heat_sequential};
