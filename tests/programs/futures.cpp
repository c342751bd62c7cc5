// vow::promise, vow::future and vow::packaged_task, under both C++ libraries.
#include "scenario.h"

#include <mutex>
#include <stdexcept>
#include <thread>
#include <vector>
#include <vow.hpp>

static std::mutex settings;
static char pool;

SCENARIO(promise_carries_value, "alone") {
    VOW_PROMISE(int, answer);
    auto future = answer.get_future();
    CHECK(future.wait_for(std::chrono::milliseconds(1)) == std::future_status::timeout);
    vow_move(answer.id());
    std::thread worker([owed = std::move(answer)]() mutable { owed.set_value(42); });
    CHECK(future.get() == 42);
    worker.join();
}

SCENARIO(promise_awaited_by_owner, "deadlock says=`answer`") {
    VOW_PROMISE(void, answer); // blame
    answer.get_future().get(); // blame
}

SCENARIO(promise_destroyed, "omitted-set says=destroyed") { VOW_PROMISE(int, answer); }

static vow::future<int> start_loading() {
    VOW_PROMISE(int, size);
    auto result = size.get_future();
    vow_move(size.id());
    std::thread([owed = std::move(size)]() mutable {
        settings.lock();
        settings.unlock();
        owed.set_value(1);
    }).detach();
    return result;
}

SCENARIO(plain_future_in_a_cycle, "deadlock says=`size`,`settings`") {
    keep_alive();
    const std::lock_guard<std::mutex> held(settings);
    std::future<int> plain = start_loading();
    plain.get(); // blame
}

SCENARIO(shared_future_in_a_cycle, "deadlock says=`size`,`settings`") {
    keep_alive();
    const std::lock_guard<std::mutex> held(settings);
    const std::shared_future<int> shared = start_loading().share();
    std::shared_future<int>(shared).wait(); // blame
}

SCENARIO(timed_wait_is_no_edge, "alone") {
    std::unique_lock<std::mutex> held(settings);
    std::future<int> plain = start_loading();
    CHECK(plain.wait_for(std::chrono::milliseconds(50)) == std::future_status::timeout);
    held.unlock();
    CHECK(plain.get() == 1);
}

SCENARIO(every_way_to_convert, "alone") {
    const std::shared_future<int> copied = start_loading(), direct(start_loading());
    std::vector<std::future<int>> plain(1);
    plain[0] = start_loading();
    plain.push_back(start_loading());
    CHECK(copied.get() + direct.get() + plain[0].get() + plain[1].get() == 4);
}

template <class Future> static void await_other_thread(Future &result, std::promise<int> &plain) {
    std::thread setter([&plain] {
        linger();
        plain.set_value(2);
    });
    announce_sleep();
    CHECK(result.get() == 2);
    setter.join();
}

// The thread that waits here has owned a promise at the same address, or a name for it.
static void await_plain_promise(std::promise<int> &plain) {
    std::future<int> result = plain.get_future();
    await_other_thread(result, plain);
}

SCENARIO(reused_state_inherits_nothing, "unsanitized") {
    for (const bool is_set : {true, false}) {
        vow_object address = nullptr;
        {
            vow::promise<int> earlier;
            address = earlier.id();
            if (is_set)
                earlier.set_value(1);
            else
                vow_drop(address);
        }
        std::promise<int> plain;
        CHECK(vow::sleep_address_(&plain) == address);
        await_plain_promise(plain);
    }
}

SCENARIO(name_is_no_future, "libstdc++") {
    std::promise<int> plain;
    vow_object name = vow::sleep_address_(&plain);
    vow_new(name);
    await_plain_promise(plain);
    vow_set(name);
}

// A setter may get to its wake-up only after the waiter has freed the state and made another.
SCENARIO(late_wake_up_sets_nothing, "libstdc++") {
    vow::promise<int> later;
#ifdef __GLIBCXX__
    std::thread([word = static_cast<unsigned *>(const_cast<void *>(later.id()))] {
        std::__atomic_futex_unsigned_base::_M_futex_notify_all(word);
    }).join();
#endif
    later.set_value(1);
}

SCENARIO(future_assigned_through_its_base, "alone") {
    vow::promise<int> own;
    vow::future<int> result = own.get_future();
    std::promise<int> other;
    static_cast<std::future<int> &>(result) = other.get_future();
    await_other_thread(result, other);
    own.set_value(1);
}

SCENARIO(future_is_no_wait_for_the_flag, "alone") {
    std::unique_lock<std::mutex> held(settings);
    std::future<int> plain = start_loading();
    std::thread waiter([&plain] {
        vow_new(&pool);
        VOW_GETTING(&pool);
        announce_sleep();
        plain.wait();
        vow_set(&pool);
    });
    linger();
    held.unlock();
    waiter.join();
}

SCENARIO(values_convert_as_for_the_library, "alone") {
    vow::promise<std::pair<int, int>> pair;
    pair.set_value({1, 2});
    vow::promise<std::unique_ptr<int>> owner;
    owner.set_value(std::make_unique<int>(3));
    int number = 4;
    vow::promise<int &> reference;
    reference.set_value(number);
    vow::promise<long> copy;
    copy.set_value(number);
    auto result = copy.get_future();
    CHECK(pair.get_future().get().second + *owner.get_future().get() + result.get() == 9);
    CHECK(&reference.get_future().get() == &number);
    result = std::async(std::launch::deferred, [] { return 5L; });
    CHECK(result.get() == 5);
}

SCENARIO(placeholder_is_not_owed, "alone") {
    struct job {
        int number;
        vow::promise<int> done;
    };
    job slot = {}, unused = {}, queued = {};
    std::future<int> result = queued.done.get_future();
    slot = std::move(queued);
    slot.done.set_value(unused.number);
    CHECK(result.get() == 0);
}

SCENARIO(promise_with_a_future_is_overwritten, "omitted-set says=destroyed") {
    vow::promise<int> slot; // blame
    const std::future<int> result = slot.get_future();
    slot = {};
}

SCENARIO(promise_with_no_future_is_handed_over, "omitted-set says=destroyed") {
    vow::promise<int> lost;
    vow_offer(lost.id(), &pool); // blame
}

SCENARIO(task_behaves_as_the_library_s, "alone") {
    vow::packaged_task<int(std::unique_ptr<int>, int &)> task(
        [kept = std::make_unique<int>(1)](std::unique_ptr<int> given, int &calls) {
            if (++calls == 2) throw std::runtime_error("second");
            return *kept + *given;
        });
    int calls = 0, errors = 0;
    std::future<int> result = task.get_future();
    task(std::make_unique<int>(2), calls);
    CHECK(result.get() == 3);
    auto count_error = [&errors](auto action) {
        try {
            action();
        } catch (const std::exception &) {
            errors++;
        }
    };
    count_error([&] { task(nullptr, calls); });
    count_error([&] { task.get_future(); });
    count_error([] { vow::packaged_task<void()>()(); });
    task.reset();
    task(nullptr, calls);
    count_error([&] { task.get_future().get(); });
    CHECK(calls == 2 && errors == 4);
}

SCENARIO(task_moves_to_its_thread, "alone") {
    vow::packaged_task<void()> task([] { return linger(), 1; });
    std::future<void> result = task.get_future();
    vow_move(task.id());
    std::thread worker(std::move(task));
    announce_sleep();
    result.get();
    worker.join();
}

SCENARIO(offered_task_in_a_cycle, "deadlock says=`load`,`settings`") {
    keep_alive();
    const std::lock_guard<std::mutex> held(settings);
    VOW_PACKAGED_TASK(void(), load, [] { settings.lock(); }); // blame
    const std::future<void> result = load.get_future();
    vow_offer(load.id(), &pool);
    std::thread(std::move(load)).detach();
    result.wait(); // blame
}

SCENARIO(task_is_never_run, "omitted-set says=destroyed") {
    vow::packaged_task<void()> task([] {}); // blame
    vow_offer(task.id(), &pool);
}

SCENARIO(task_is_reset_too_soon, "omitted-set") {
    vow::packaged_task<void()> task([] {});
    task.reset(); // blame
    task();
}

SCENARIO(task_is_run_by_a_stranger, "bad-set") {
    vow::packaged_task<void()> task([] {});
    std::thread(std::ref(task)).join();
}

SCENARIO(queue_is_emptied_on_purpose, "alone") {
    std::vector<vow::packaged_task<void()>> queue;
    queue.emplace_back([] {});
    queue.emplace_back([] {});
    vow_offer(queue[0].id(), &pool);
    std::thread waiter([result = queue[0].get_future()] {
        announce_sleep();
        result.wait();
    });
    linger();
    {
        VOW_DISCARDING();
        queue.clear();
    }
    waiter.join();
}

SCENARIO(discarding_ends_with_its_block, "omitted-set says=`kept`") {
    VOW_PROMISE(int, kept);
    VOW_DISCARDING();
}
