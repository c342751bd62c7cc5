/* Loops over one primitive, and loads for real libraries. Each returns how many rounds took effect.
 */
#ifndef OPERATIONS_H
#define OPERATIONS_H

#include <stdbool.h>
#include <stdint.h>

struct operation {
    const char *name;
    uint64_t (*run)(uint64_t rounds);
    bool is_loop; /* in one thread; it may be run again, and counts on */
};

extern const struct operation primitives[]; /* ends with a null name */

#ifdef __cplusplus
extern "C" {
#endif
uint64_t use_shared_mutex(uint64_t rounds);
#ifdef __cplusplus
}
#endif

uint64_t use_sqlite(uint64_t rounds);

/* Starts memcached on the loopback interface, under the caller's own environment. */
uint64_t use_memcached(uint64_t rounds);

/* False if the library is not loaded, or this is not x86-64. */
bool shared_writes_begin(void);
uint64_t shared_writes(void);

/* The clock starts again: what came before was set-up. */
void restart_clock(void);

#endif
