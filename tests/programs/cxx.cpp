// The C++ library's threads and locks, and vow.hpp. Built both with and without optimisation.
#include "scenario.h"

#include <cxxabi.h>
#include <mutex>
#include <stdexcept>
#include <thread>
#include <vow.hpp>

static std::mutex ledger;
static int flag;

#ifdef _LIBCPP_VERSION
using guard_type = uint64_t;
#else
using guard_type = abi::__guard;
#endif

static void careless(int /*unused*/) {}

SCENARIO(thread_forgets, "omitted-set says=careless libstdc++") {
    vow_new(&flag);
    vow_move(&flag);
    std::thread(careless, 1).join();
}

SCENARIO(set_in_thread_local_destructor, "") {
    struct farewell {
        ~farewell() { vow_set(&flag); }
    };
    vow_new(&flag);
    vow_move(&flag);
    std::thread([] { thread_local farewell last; }).join();
}

SCENARIO(lines_through_std_mutex, "deadlock says=`ledger`") {
    std::lock_guard<std::mutex> held(ledger); // blame
    std::thread([] {
        std::unique_lock<std::mutex> wanted(ledger); // blame
    }).join();
}

SCENARIO(future_never_set, "stall native") {
    std::promise<int> result;
    result.get_future().wait(); // blame
}

static int attempts;

static int flaky() {
    if (++attempts % 2) throw std::runtime_error("again");
    return attempts;
}

template <class Action> static void retry_elsewhere(Action action) {
    try {
        action();
        CHECK(false);
    } catch (const std::runtime_error &) {
        std::thread(action).join();
    }
}

SCENARIO(initialisers_throw, "alone glibc=2.34") {
    static std::once_flag once;
    retry_elsewhere([] { std::call_once(once, flaky); });
    retry_elsewhere([] {
        static int value = flaky();
        CHECK(value == 4);
    });
}

static void catch_inner_and_reenter() {
    static std::once_flag outer, inner;
    std::call_once(outer, [] {
        try {
            std::call_once(inner, flaky);
        } catch (const std::runtime_error &) {
            catch_inner_and_reenter();
        }
    });
}

SCENARIO(outer_once_outlasts_exception, "deadlock says=pthread_once libstdc++") {
    catch_inner_and_reenter();
}

static sem_t never;

static void *initialise_static(void *blocks) {
    announce_sleep();
    static int value = blocks ? sem_wait(&never) : 1;
    return &value;
}

/* The second thread waits for the guard, which is no cancellation point, and then takes over. With
 * libc++'s own unwinder a cancellation crashes, also without vow. */
SCENARIO(cancelled_in_and_behind_a_static, "alone unsanitized libstdc++") {
    pthread_t first = launch(initialise_static, semaphore(&never));
    linger();
    pthread_t second = launch(initialise_static, nullptr);
    linger();
    pthread_cancel(second);
    pthread_cancel(first);
    CHECK(join(first) == PTHREAD_CANCELED);
    CHECK(*static_cast<int *>(join(second)) == 1);
}

static void *await_future(void *future) {
    announce_sleep();
    static_cast<std::future<void> *>(future)->wait();
    return future;
}

SCENARIO(future_is_no_cancellation_point, "alone libstdc++") {
    std::promise<void> promise;
    auto future = promise.get_future();
    pthread_t thread = launch(await_future, &future);
    linger();
    pthread_cancel(thread);
    promise.set_value();
    CHECK(join(thread) == &future);
}

SCENARIO(scope_survives_exception, "") {
    vow_new(&flag);
    try {
        VOW_TASK("parse");
        flaky();
    } catch (const std::runtime_error &) {
        vow_set(&flag);
    }
}

static pthread_barrier_t both;

template <int Side> static int crossed_static() {
    static int value = (pthread_barrier_wait(&both), crossed_static<1 - Side>()); // blame
    return value;
}

SCENARIO(statics_need_each_other, "deadlock says=static-guard") {
    keep_alive();
    pthread_barrier_init(&both, nullptr, 2);
    std::thread other(crossed_static<1>);
    crossed_static<0>();
}

// As a thread that saw the static unfinished, and calls only once the other has finished it.
SCENARIO(loser_of_a_race_for_a_static, "alone") {
    static uint64_t storage;
    auto *guard = reinterpret_cast<guard_type *>(&storage);
    CHECK(abi::__cxa_guard_acquire(guard));
    abi::__cxa_guard_release(guard);
    CHECK(!abi::__cxa_guard_acquire(guard));
}

SCENARIO(thread_says_where_it_was_created, "omitted-set omits=unique_ptr") {
    vow_new(&flag);
    vow_move(&flag);
    std::thread thread(careless, 1); // blame
    thread.join();
}

SCENARIO(promise_and_mutex_at_one_address, "deadlock says=mutex_`ledger`,promise_`same`") {
    void *same = &ledger;
    vow_new(same);
    std::thread([same] {
        const std::lock_guard<std::mutex> held(ledger);
        announce_sleep();
        VOW_BLOCK(same);
        sleep_forever(nullptr);
    }).detach();
    await_sleeper();
    ledger.lock();
}

static void block_after(void (*initialise)()) {
    static std::mutex wanted;
    static int done;
    const std::lock_guard<std::mutex> held(wanted);
    vow_new(&done);
    hand(
        &done, [](void *unused) { return linger(), wanted.lock(), unused; }, nullptr);
    vow_block_begin(&done);
    initialise();
    announce_sleep();
    pause();
}

SCENARIO(block_goes_on_after_a_static, "deadlock native says=`done`") {
    block_after([] {
        static const pid_t own = getpid();
        CHECK(own);
    });
}

SCENARIO(block_goes_on_after_a_once, "deadlock native says=`done`") {
    block_after([] {
        static pthread_once_t once;
        pthread_once(&once, [] {});
    });
}
