// The one-line forms for std::latch, std::barrier and std::counting_semaphore.
#include "scenario.h"

#include <barrier>
#include <latch>
#include <semaphore>
#include <thread>
#include <vow.hpp>

SCENARIO(latch_member_returns_early, "omitted-set says=share_of_`loaded`") {
    std::latch loaded(2);
    vow_new_all(&loaded, 2); // blame
    vow_move(&loaded);
    std::jthread member([] {});
    VOW_ARRIVE_AND_WAIT(loaded);
}

SCENARIO(latch_against_a_mutex, "deadlock") {
    keep_alive();
    std::latch loaded(1);
    std::mutex guard;
    const std::lock_guard held(guard);
    vow_new_all(&loaded, 1);
    vow_move(&loaded);
    std::jthread member([&] {
        const std::lock_guard wanted(guard);
        VOW_COUNT_DOWN(loaded);
    });
    VOW_WAIT(loaded); // blame
}

static void run_rounds(int own, int others, bool drops) {
    std::barrier<> step(2);
    vow_new_barrier(&step, 2);
    vow_move(&step);
    std::jthread party([&] {
        for (int i = 0; i < others; i++) VOW_ARRIVE_AND_WAIT(step);
        if (drops) VOW_ARRIVE_AND_DROP(step);
    });
    for (int i = 0; i < own; i++) VOW_ARRIVE_AND_WAIT(step); // blame
}

SCENARIO(party_leaves_early, "omitted-set says=left_barrier_`step`") { run_rounds(3, 1, false); }

SCENARIO(parties_end_or_drop_out, "alone") {
    for (int i = 0; i < 200; i++) run_rounds(i % 3 + i % 2 * 3, i % 3, i % 2);
}

static void pass_items(int made, int wanted, bool all) {
    std::counting_semaphore<> items(0);
    all ? vow_new_all(&items, made) : vow_new_any(&items, made);
    for (int i = 0; i < made; i++) vow_move(&items);
    std::jthread producer([&] {
        for (int i = 0; i < made; i++) VOW_RELEASE(items);
    });
    if (wanted > made) producer.join();
    for (int i = 0; i < wanted; i++) VOW_ACQUIRE(items); // blame
}

SCENARIO(producer_is_gone, "omitted-set says=last_share_of_`items`") { pass_items(2, 3, false); }

// One item at a time: some versions of libstdc++ lose a wake-up with more.
SCENARIO(items_are_on_their_way, "alone") {
    for (int i = 0; i < 200; i++) pass_items(1, 1, i % 2);
}

SCENARIO(helper_is_told_what_it_waits_for, "deadlock says=`reply`") {
    static sem_t any_change;
    int reply = 0;
    keep_alive();
    vow_new(&reply);
    VOW_GETTING(&reply);
    sem_wait(semaphore(&any_change));
}
