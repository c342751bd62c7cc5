// vow for C++17: scope guards, futures with an owner, and the waits of C++20.
#ifndef VOW_HPP
#define VOW_HPP

#include "vow.h"

// The rest of the enclosing block is a task of its own, however the block is left.
#define VOW_TASK(name) const ::vow::task_scope VOW_UNIQUE_(__LINE__)(name, VOW_SITE_(#name))

// The rest of the enclosing block is an untimed wait for `obj`.
#define VOW_BLOCK(obj) const ::vow::block_scope VOW_UNIQUE_(__LINE__)(obj, VOW_SITE_(#obj))

// Each condvar or semaphore wait in the rest of the enclosing block is a wait for `obj`.
#define VOW_GETTING(obj) const ::vow::get_scope VOW_UNIQUE_(__LINE__)(obj, VOW_SITE_(#obj))

// A vow::promise or vow::packaged_task that is destroyed in the rest of the enclosing block is
// given up on purpose.
#define VOW_DISCARDING() const ::vow::discard_scope VOW_UNIQUE_(__LINE__)("")

// Each of these makes the call that it is named after, with or without vow. A std::latch is
// declared by vow_new_all(&latch, n), and a std::counting_semaphore by vow_new, vow_new_all or
// vow_new_any.
#define VOW_COUNT_DOWN(latch) ::vow::count_down_(latch, VOW_SITE_(#latch))
#define VOW_WAIT(latch) ::vow::wait_(latch, VOW_SITE_(#latch))
#define VOW_ARRIVE_AND_WAIT(either) ::vow::arrive_and_wait_(either, VOW_SITE_(#either), 0)
#define VOW_ARRIVE_AND_DROP(barrier) ::vow::arrive_and_drop_(barrier, VOW_SITE_(#barrier))
#define VOW_RELEASE(semaphore) ::vow::release_(semaphore, VOW_SITE_(#semaphore))
#define VOW_ACQUIRE(semaphore) ::vow::acquire_(semaphore, VOW_SITE_(#semaphore))

// vow_new_all for a std::barrier, whose parties may end at any time.
#define vow_new_barrier(obj, n) VOW_TELL_(VOW_NEW_BARRIER_, obj, VOW_CAST_(intptr_t, n), #obj)

// Declares a vow::promise<type> that reports know by its variable's name.
#define VOW_PROMISE(type, name) ::vow::promise<type> name(VOW_SITE_(#name))

// The same for a vow::packaged_task<signature>, which runs the function that follows.
#define VOW_PACKAGED_TASK(signature, name, ...)                                                    \
    ::vow::packaged_task<signature> name(__VA_ARGS__, VOW_SITE_(#name))

#define VOW_MEMBER_ __attribute__((always_inline))

namespace vow {

template <int Begin, int End> class scope_ {
public:
    VOW_MEMBER_ explicit scope_(vow_object object, const char *site = nullptr,
                                intptr_t argument = 0)
        : site_(site) {
        vow_tell_(Begin, object, argument, site);
    }
    VOW_MEMBER_ ~scope_() { vow_tell_(End, "", 0, site_); }
    scope_(const scope_ &) = delete;
    scope_ &operator=(const scope_ &) = delete;

private:
    const char *site_;
};

using task_scope = scope_<VOW_TASK_BEGIN_, VOW_TASK_END_>;
using block_scope = scope_<VOW_BLOCK_BEGIN_, VOW_BLOCK_END_>;
using get_scope = scope_<VOW_GET_BEGIN_, VOW_GET_END_>;
using discard_scope = scope_<VOW_DISCARD_BEGIN_, VOW_DISCARD_END_>;

template <class Latch> VOW_MEMBER_ inline void count_down_(Latch &latch, const char *site) {
    vow_tell_(VOW_SET_, &latch, 0, site);
    latch.count_down();
}

template <class Latch> VOW_MEMBER_ inline void wait_(Latch &latch, const char *site) {
    const block_scope waiting(&latch, site);
    latch.wait();
}

template <class Barrier, class = typename Barrier::arrival_token>
VOW_MEMBER_ inline void arrive_and_wait_(Barrier &barrier, const char *site, int) {
    const scope_<VOW_ARRIVE_, VOW_BLOCK_END_> waiting(&barrier, site);
    barrier.arrive_and_wait();
}

template <class Latch>
VOW_MEMBER_ inline void arrive_and_wait_(Latch &latch, const char *site, long) {
    count_down_(latch, site);
    wait_(latch, site);
}

template <class Barrier>
VOW_MEMBER_ inline void arrive_and_drop_(Barrier &barrier, const char *site) {
    vow_tell_(VOW_LEAVE_, &barrier, 0, site);
    barrier.arrive_and_drop();
}

template <class Semaphore>
VOW_MEMBER_ inline void release_(Semaphore &semaphore, const char *site) {
    const scope_<VOW_POST_, VOW_POSTED_> posting(&semaphore, site);
    semaphore.release();
}

template <class Semaphore>
VOW_MEMBER_ inline void acquire_(Semaphore &semaphore, const char *site) {
    if (vow_shim_() && semaphore.try_acquire()) return;
    vow_attempt_ attempt = {
        [](void *context) -> int { return static_cast<Semaphore *>(context)->try_acquire(); },
        &semaphore, 0};
    const block_scope waiting(&semaphore, site, vow_address_(&attempt));
    if (!attempt.done) semaphore.acquire();
}

} // namespace vow

#include "vow/future.hpp"

#endif
