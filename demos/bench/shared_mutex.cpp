#include "operations.h"

#include <mutex>
#include <shared_mutex>

// One write to every three reads.
uint64_t use_shared_mutex(uint64_t rounds) {
    static std::shared_mutex table;
    static uint64_t total;
    for (uint64_t i = 0; i < rounds; i++) {
        if (i % 4) {
            const std::shared_lock reading(table);
            total++;
        } else {
            const std::lock_guard writing(table);
            total++;
        }
    }
    return total;
}
