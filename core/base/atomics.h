/* The seam between the core and C11 atomics. Every shared access in the core goes through these
 * macros, so that a model checker can supply its own in the header that CORE_ATOMICS names. */
#pragma once

#ifdef CORE_ATOMICS
#include CORE_ATOMICS
#else

#include <stdatomic.h>

#define ATOMIC(type) _Atomic(type)
#define LOAD(place, order) atomic_load_explicit(&(place), memory_order_##order)
#define STORE(place, value, order) atomic_store_explicit(&(place), value, memory_order_##order)
#define SWAP(place, value, order) atomic_exchange_explicit(&(place), value, memory_order_##order)
#define ADD(place, value, order) atomic_fetch_add_explicit(&(place), value, memory_order_##order)
#define CAS(place, expected, value)                                                                \
    atomic_compare_exchange_strong_explicit(&(place), &(expected), value, memory_order_acq_rel,    \
                                            memory_order_acquire)
#define FENCE(order) atomic_thread_fence(memory_order_##order)

#endif
