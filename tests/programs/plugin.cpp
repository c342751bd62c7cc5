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
