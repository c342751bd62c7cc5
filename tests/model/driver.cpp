// usage: model NAME ITERATIONS. Runs one scenario under Relacy's C++11 memory model.
#include "seam.h"

#include <relacy/relacy.hpp>

namespace {

constexpr unsigned PLACES = 512;
const rl::memory_order orders[] = {rl::mo_relaxed, rl::mo_acquire, rl::mo_release, rl::mo_acq_rel,
                                   rl::mo_seq_cst};
const model *chosen;
bool wrong_count;

struct suite;
suite *current;

struct suite : rl::test_suite<suite, MODEL_THREADS> {
    rl::atomic<uint64_t> cells[PLACES];
    rl::atomic<int> clock;
    const void *places[PLACES] = {};
    bool racing = false;

    void before() {
        current = this;
        for (auto &cell : cells) cell.store(0, rl::mo_relaxed, $);
        model_reset();
        chosen->prepare();
        clock.store(0, rl::mo_relaxed, $);
        racing = true;
    }
    void thread(unsigned index) { chosen->run(index); }
    void after() {
        wrong_count |= model_reports != chosen->cycles;
        RL_ASSERT(model_reports == chosen->cycles);
    }
};

// The scheduler picks a thread afresh at each step, so by itself it almost never lets one thread
// get a whole operation ahead of another.
void sometimes_stall() {
    if (!current->racing || rl::rand(48)) return;
    for (unsigned steps = rl::rand(400); steps; steps--) current->clock.load(rl::mo_relaxed, $);
}

rl::atomic<uint64_t> &cell(const void *place) {
    sometimes_stall();
    uintptr_t at = reinterpret_cast<uintptr_t>(place) * 0x9e3779b97f4a7c15U >> 40;
    for (unsigned tried = 0; tried < PLACES; tried++) {
        const void *&known = current->places[++at % PLACES];
        if (!known) known = place;
        if (known == place) return current->cells[at % PLACES];
    }
    abort();
}

} // namespace

uint64_t seam_load(const void *place, seam_order order) {
    return cell(place).load(orders[order], $);
}

void seam_store(void *place, uint64_t value, seam_order order) {
    cell(place).store(value, orders[order], $);
}

uint64_t seam_swap(void *place, uint64_t value, seam_order order) {
    return cell(place).exchange(value, orders[order], $);
}

uint64_t seam_add(void *place, uint64_t value, seam_order order) {
    return cell(place).fetch_add(value, orders[order], $);
}

bool seam_cas(void *place, void *expected, unsigned size, uint64_t value) {
    uint64_t seen = 0;
    memcpy(&seen, expected, size);
    bool swapped =
        cell(place).compare_exchange_strong(seen, value, rl::mo_acq_rel, $, rl::mo_acquire, $);
    memcpy(expected, &seen, size);
    return swapped;
}

void seam_fence(seam_order order) { rl::atomic_thread_fence(orders[order], $); }

void seam_yield() { rl::yield(1, $); }

// Status 1 is a wrong number of reports and nothing else, so that a mutant fails for its reason.
int main(int count, char **words) {
    for (chosen = models; count == 3 && chosen->name; chosen++) {
        if (strcmp(chosen->name, words[1]) != 0) continue;
        rl::test_params params;
        params.iteration_count = strtoul(words[2], nullptr, 10);
        params.execution_depth_limit = 200000;
        return rl::simulate<suite>(params) ? 0 : wrong_count ? 1 : 99;
    }
    return 99;
}
