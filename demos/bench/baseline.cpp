// Times vow_promise or std::promise on the same work, to show that the baseline is not padded.
#include <vow.h>

#include <chrono>
#include <cstdio>
#include <future>
#include <string>
#include <thread>
#include <vector>

namespace {

struct Vow {
    vow_promise promise;
    Vow() { vow_promise_init(&promise); }
    void set(uintptr_t value) { vow_promise_set(&promise, reinterpret_cast<void *>(value)); }
    uintptr_t get() {
        void *value = nullptr;
        vow_promise_get(&promise, &value);
        return reinterpret_cast<uintptr_t>(value);
    }
};

struct Standard {
    std::promise<uintptr_t> promise;
    std::future<uintptr_t> future = promise.get_future();
    void set(uintptr_t value) { promise.set_value(value); }
    uintptr_t get() { return future.get(); }
};

template <class Promise> bool ready() {
    for (uintptr_t i = 0; i < 500000; i++) {
        Promise promise;
        promise.set(i);
        if (promise.get() != i) return false;
    }
    return true;
}

template <class Promise> bool hand_off() {
    const size_t volleys = 20000;
    std::vector<Promise> there(volleys), back(volleys);
    std::thread partner([&] {
        for (size_t i = 0; i < volleys; i++) back[i].set(there[i].get() + 1);
    });
    uintptr_t count = 0;
    for (size_t i = 0; i < volleys; i++) {
        there[i].set(count);
        count = back[i].get();
    }
    partner.join();
    return count == volleys;
}

} // namespace

int main(int argc, char **argv) {
    const std::string work = argc == 3 ? argv[1] : "", kind = argc == 3 ? argv[2] : "";
    if ((work != "promise-ready" && work != "promise-hand-off") ||
        (kind != "vow" && kind != "std")) {
        std::fputs("usage: baseline promise-ready|promise-hand-off vow|std\n", stderr);
        return 2;
    }
    auto run = work == "promise-ready" ? (kind == "vow" ? ready<Vow> : ready<Standard>)
                                       : (kind == "vow" ? hand_off<Vow> : hand_off<Standard>);
    auto start = std::chrono::steady_clock::now();
    bool right = run();
    std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
    std::printf("{\"seconds\": %.6f}\n", taken.count());
    return right ? 0 : 1;
}
