// A future with no annotation, as in habits.c. With `future fail` its result never comes.
#include <fstream>
#include <future>
#include <string>
#include <thread>

namespace {

bool main_is_asleep() {
    std::string line;
    std::getline(std::ifstream("/proc/self/stat"), line);
    return line.find(") S ") != std::string::npos;
}

void compute(std::promise<int> *answer, bool fails) {
    if (fails) return;
    while (!main_is_asleep()) std::this_thread::yield();
    answer->set_value(0); /* future */
}

} // namespace

int main(int count, char **) {
    std::promise<int> answer;
    auto result = answer.get_future();
    std::thread thread([&] {
        bool fails = count > 2;
        compute(&answer, fails);
    });
    int status = result.get();
    thread.join();
    return status;
}
