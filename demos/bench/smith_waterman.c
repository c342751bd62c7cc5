/* SmithWaterman: local alignment, with a task and a promise of the root's for each tile. */
#include "bench.h"

enum { TILE = 25 };
static const size_t heights[] = {200, 18000}, widths[] = {250, 20000};

struct tile {
    vow_promise ready;
    int bottom[TILE], right[TILE], best;
};

static struct tile *tiles;
static size_t columns;

static int larger(int a, int b) { return a > b ? a : b; }
static int base(int sequence, size_t index) { return (int)(mix(sequence, index) % 4); }

/* Turns a row of scores into the next. row[0] is the cell before it; `left` replaces that. */
static int advance(int *row, const int *bases, size_t width, int own_base, int left) {
    int diagonal = row[0], best = 0;
    row[0] = left;
    for (size_t x = 1; x <= width; x++) {
        int match = diagonal + (bases[x - 1] == own_base ? 2 : -1);
        diagonal = row[x];
        row[x] = larger(larger(match, 0), larger(row[x], row[x - 1]) - 1);
        best = larger(best, row[x]);
    }
    return best;
}

static void tile_gifts(void *tile, void (*hand)(vow_object)) {
    hand(&((struct tile *)tile)->ready);
}

static void tile_task(void *argument) {
    static const struct tile outside;
    struct tile *tile = argument;
    size_t index = tile - tiles, y = index / columns, x = index % columns;
    const struct tile *left = x ? get(&tiles[index - 1].ready) : &outside;
    const struct tile *above = y ? get(&tiles[index - columns].ready) : &outside;
    const struct tile *corner = x && y ? get(&tiles[index - columns - 1].ready) : &outside;
    int row[TILE + 1] = {corner->bottom[TILE - 1]}, bases[TILE];
    for (size_t i = 0; i < TILE; i++) {
        row[i + 1] = above->bottom[i];
        bases[i] = base(0, x * TILE + i);
    }
    tile->best = larger(left->best, above->best);
    for (size_t i = 0; i < TILE; i++) {
        int best = advance(row, bases, TILE, base(1, y * TILE + i), left->right[i]);
        tile->best = larger(tile->best, best);
        tile->right[i] = row[TILE];
    }
    for (size_t i = 0; i < TILE; i++) tile->bottom[i] = row[i + 1];
    set(&tile->ready, tile);
}

static uint64_t parallel(enum size size) {
    columns = widths[size] / TILE;
    size_t count = heights[size] / TILE * columns;
    tiles = allocate(count, sizeof *tiles);
    vow_finish finish = {0};
    for (size_t i = 0; i < count; i++) vow_promise_init(&tiles[i].ready);
    for (size_t i = 0; i < count; i++) spawn(&finish, tile_task, &tiles[i], tile_gifts);
    await_all(&finish);
    uint64_t digest = mix_bytes(tiles[count - 1].best, tiles[count - 1].bottom, sizeof(int[TILE]));
    free(tiles);
    return digest;
}

static uint64_t sequential(enum size size) {
    size_t width = widths[size];
    int *row = allocate(width + 1, sizeof *row), *bases = allocate(width, sizeof *bases), best = 0;
    for (size_t x = 0; x < width; x++) bases[x] = base(0, x);
    for (size_t y = 0; y < heights[size]; y++)
        best = larger(best, advance(row, bases, width, base(1, y), 0));
    uint64_t digest = mix_bytes(best, row + 1 + width - TILE, sizeof(int[TILE]));
    free(row);
    free(bases);
    return digest;
}

const struct workload smith_waterman = {"smithwaterman", parallel, sequential};
