// Loaded by a C program, so the C++ runtime arrives after the shim.
#include <future>
#include <thread>

namespace {
int depth(bool again);

int depth(bool again) {
    static int value = again ? depth(again) : 1;
    return value;
}
} // namespace

extern "C" int plugin_run(bool reenter) {
    return std::async(std::launch::async, depth, reenter).get();
}

namespace {
struct local {
    ~local() { depth(false); }
};

// The first use of a thread_local with a destructor needs the lock that dlopen holds.
void use_local() {
    thread_local local first;
    std::this_thread::yield();
}

const bool started = getenv("PLUGIN_STARTS_A_THREAD") && (std::thread(use_local).join(), true);
} // namespace
