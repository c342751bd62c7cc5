/* Stands in for core/atomics.h. A field's address names a Relacy atomic, which holds its value. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum seam_order { SEAM_relaxed, SEAM_acquire, SEAM_release, SEAM_acq_rel, SEAM_seq_cst };

uint64_t seam_load(const void *place, enum seam_order order);
void seam_store(void *place, uint64_t value, enum seam_order order);
uint64_t seam_swap(void *place, uint64_t value, enum seam_order order);
uint64_t seam_add(void *place, uint64_t value, enum seam_order order);
bool seam_cas(void *place, void *expected, unsigned size, uint64_t value);
void seam_fence(enum seam_order order);
void seam_yield(void);

enum { MODEL_THREADS = 3 };

struct model {
    const char *name;
    void (*prepare)(void);
    void (*run)(unsigned thread);
    int cycles; /* how many must be reported */
};

extern const struct model models[];
extern int model_reports;
void model_reset(void);

#ifdef __cplusplus
}
#else

#define ATOMIC(type) type
#define LOAD(place, order) ((__typeof__(place))seam_load(&(place), SEAM_##order))
#define STORE(place, value, order) seam_store(&(place), value, SEAM_##order)
#define SWAP(place, value, order) seam_swap(&(place), value, SEAM_##order)
/* Every cell has 64 bits, so a narrower subtraction is widened with its sign. */
#define ADD(place, value, order)                                                                   \
    seam_add(&(place), sizeof(place) == 4 ? (uint64_t)(int32_t)(value) : (uint64_t)(value),        \
             SEAM_##order)
#define CAS(place, expected, value) seam_cas(&(place), &(expected), sizeof(place), value)
#define FENCE(order) seam_fence(SEAM_##order)

#endif
