/* Strassen: each sum and each product of quadrants is a task that fulfils a promise. */
#include "bench.h"

enum { LEAF = 4, PRODUCTS = 7 };
static const size_t orders[] = {16, 128};

/* For each product: the weights of A's quadrants, of B's, and its weight in each of C's. */
static const int weights[PRODUCTS][3][4] = {
    {{1, 0, 0, 1}, {1, 0, 0, 1}, {1, 0, 0, 1}},  {{0, 0, 1, 1}, {1, 0, 0, 0}, {0, 0, 1, -1}},
    {{1, 0, 0, 0}, {0, 1, 0, -1}, {0, 1, 0, 1}}, {{0, 0, 0, 1}, {-1, 0, 1, 0}, {1, 0, 1, 0}},
    {{1, 1, 0, 0}, {0, 0, 0, 1}, {-1, 1, 0, 0}}, {{-1, 0, 1, 0}, {1, 1, 0, 0}, {0, 0, 0, 1}},
    {{0, 1, 0, -1}, {0, 0, 1, 1}, {1, 0, 0, 0}}};

/* `result` comes first in both, so one lister serves them. `order` is the result's. */
struct sum {
    vow_promise result;
    size_t order;
    const int *matrix, *weights;
};

struct product {
    vow_promise result;
    size_t order;
    struct sum factors[2];
};

static void result_gift(void *task, void (*hand)(vow_object)) { hand(task); }

static size_t in_quadrant(size_t half, size_t quadrant, size_t i) {
    return (quadrant / 2 * half + i / half) * 2 * half + quadrant % 2 * half + i % half;
}

static int *multiply_plainly(const int *a, const int *b, size_t n) {
    int *c = allocate(n * n, sizeof *c);
    for (size_t y = 0; y < n; y++)
        for (size_t k = 0; k < n; k++)
            for (size_t x = 0; a[y * n + k] && x < n; x++)
                c[y * n + x] += a[y * n + k] * b[k * n + x];
    return c;
}

static void sum_task(void *argument) {
    struct sum *sum = argument;
    size_t half = sum->order;
    int *result = allocate(half * half, sizeof *result);
    for (size_t q = 0; q < 4; q++)
        for (size_t i = 0; sum->weights[q] && i < half * half; i++)
            result[i] += sum->weights[q] * sum->matrix[in_quadrant(half, q, i)];
    set(&sum->result, result);
}

static int *multiply(const int *a, const int *b, size_t n);

static void product_task(void *argument) {
    struct product *product = argument;
    int *a = get(&product->factors[0].result), *b = get(&product->factors[1].result);
    set(&product->result, multiply(a, b, product->order));
    free(a);
    free(b);
}

static int *multiply(const int *a, const int *b, size_t n) {
    if (n <= LEAF) return multiply_plainly(a, b, n);
    size_t half = n / 2;
    struct product products[PRODUCTS];
    vow_finish finish = {0};
    for (size_t p = 0; p < PRODUCTS; p++) {
        for (size_t side = 0; side < 2; side++) {
            struct sum *sum = &products[p].factors[side];
            *sum = (struct sum){.order = half, .matrix = side ? b : a, .weights = weights[p][side]};
            vow_promise_init(&sum->result);
            spawn(&finish, sum_task, sum, result_gift);
        }
        products[p].order = half;
        vow_promise_init(&products[p].result);
        spawn(&finish, product_task, &products[p], result_gift);
    }
    int *c = allocate(n * n, sizeof *c);
    for (size_t p = 0; p < PRODUCTS; p++) {
        int *part = get(&products[p].result);
        for (size_t q = 0; q < 4; q++)
            for (size_t i = 0; weights[p][2][q] && i < half * half; i++)
                c[in_quadrant(half, q, i)] += weights[p][2][q] * part[i];
        free(part);
    }
    await_all(&finish);
    return c;
}

static uint64_t run(size_t n, int *(*method)(const int *, const int *, size_t)) {
    int *inputs = allocate(2 * n * n, sizeof *inputs);
    for (size_t i = 0; i < 2 * n * n; i++)
        if (mix(7, i) % 100 < 49) inputs[i] = 1 + (int)(mix(8, i) % 9);
    int *c = method(inputs, inputs + n * n, n);
    uint64_t digest = mix_bytes(0, c, n * n * sizeof *c);
    free(inputs);
    free(c);
    return digest;
}

static uint64_t parallel(enum size size) { return run(orders[size], multiply); }
static uint64_t sequential(enum size size) { return run(orders[size], multiply_plainly); }

const struct workload strassen = {"strassen", parallel, sequential};
