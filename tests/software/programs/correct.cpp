// Uses threads and each kind of lock correctly, so that no checker has anything to say.
#include "common.h"

#include <condition_variable>
#include <csignal>
#include <mutex>
#include <semaphore.h>
#include <shared_mutex>
#include <thread>
#include <unistd.h>
#include <vector>

namespace {

constexpr long workers = 4, rounds = 50, batch = 500;

std::mutex turn_lock;
std::condition_variable turn_changed;
long turn;

std::shared_mutex total_lock;
long total;

sem_t finished;
pid_t detached_id;

long sum_of_squares(long first) {
    long sum = 0;
    for (long n = first; n < first + batch; n++) sum += n * n;
    return sum;
}

void take_turn(long mine) {
    std::unique_lock<std::mutex> guard(turn_lock);
    turn_changed.wait(guard, [mine] { return turn == mine; });
    turn++;
    turn_changed.notify_all();
}

void work(long index) {
    for (long mine = index; mine < workers * rounds; mine += workers) {
        take_turn(mine);
        long part = sum_of_squares(mine * batch);
        std::unique_lock<std::shared_mutex> guard(total_lock);
        total += part;
    }
}

long read_total() {
    std::shared_lock<std::shared_mutex> guard(total_lock);
    return total;
}

void work_detached() {
    detached_id = gettid();
    work(0);
    read_total();
    sem_post(&finished);
}

} // namespace

int main() {
    say_if_library_is_loaded();
    sem_init(&finished, 0, 0);
    std::thread(work_detached).detach();
    std::vector<std::thread> threads;
    for (long index = 1; index < workers; index++) threads.emplace_back(work, index);
    read_total();
    sem_wait(&finished);
    for (std::thread &thread : threads) thread.join();
    // A thread that is still ending when the process exits looks like a leak.
    while (tgkill(getpid(), detached_id, 0) == 0) usleep(1000);
    printf("sum %ld\n", read_total());
}
