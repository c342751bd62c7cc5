// vow for C++17: scope guards, std::promise with an owner, and the waits of C++20.
#ifndef VOW_HPP
#define VOW_HPP

#include "vow.h"

#include <chrono>
#include <exception>
#include <future>
#include <memory>
#include <utility>

// The rest of the enclosing block is a task of its own, however the block is left.
#define VOW_TASK(name) const ::vow::task_scope VOW_UNIQUE_(__LINE__)(name, VOW_SITE_(#name))

// The rest of the enclosing block is an untimed wait for `obj`.
#define VOW_BLOCK(obj) const ::vow::block_scope VOW_UNIQUE_(__LINE__)(obj, VOW_SITE_(#obj))

// Each condvar or semaphore wait in the rest of the enclosing block is a wait for `obj`.
#define VOW_GETTING(obj) const ::vow::get_scope VOW_UNIQUE_(__LINE__)(obj, VOW_SITE_(#obj))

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

#define VOW_PASTE_(line) vow_scope_##line
#define VOW_UNIQUE_(line) VOW_PASTE_(line)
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

// An address that stays put when the promise moves, and is not reused while a future can name it.
using identity_ = std::shared_ptr<const char>;

template <class T> class future {
public:
    future() = default;

    VOW_MEMBER_ T get() {
        wait();
        return inner_.get();
    }
    VOW_MEMBER_ void wait() const {
        if (!inner_.valid()) throw std::future_error(std::future_errc::no_state);
        const block_scope waiting(id_.get());
        inner_.wait();
    }
    template <class Duration> std::future_status wait_for(const Duration &duration) const {
        return inner_.wait_for(duration);
    }
    template <class Time> std::future_status wait_until(const Time &time) const {
        return inner_.wait_until(time);
    }
    bool valid() const noexcept { return inner_.valid(); }

private:
    template <class> friend class promise;
    future(std::future<T> inner, identity_ id) : inner_(std::move(inner)), id_(std::move(id)) {}

    std::future<T> inner_;
    identity_ id_;
};

// The task that makes it owns it. std::move changes where it is stored, not who owes it: pass id()
// to vow_move, or to vow_offer and vow_claim. Destroying it unset is an omitted set, unless
// vow_drop(id()) came first.
template <class T> class promise {
public:
    VOW_MEMBER_ explicit promise(const char *site = nullptr)
        : id_(std::make_shared<char>()), site_(site) {
        vow_tell_(VOW_NEW_, id(), 0, site);
    }
    promise(promise &&) noexcept = default;
    promise &operator=(promise &&other) noexcept {
        promise old(std::move(other));
        inner_.swap(old.inner_);
        id_.swap(old.id_);
        std::swap(site_, old.site_);
        return *this;
    }
    VOW_MEMBER_ ~promise() {
        if (id_) vow_tell_(VOW_DESTROY_, id(), 0, nullptr);
    }

    vow_object id() const noexcept { return id_.get(); }
    future<T> get_future() { return future<T>(inner_.get_future(), id_); }

    template <class... Value> VOW_MEMBER_ void set_value(Value &&...value) {
        vow_tell_(VOW_SET_, id(), 0, nullptr);
        try {
            inner_.set_value(std::forward<Value>(value)...);
        } catch (const std::future_error &) {
            throw;
        } catch (...) {
            vow_tell_(VOW_NEW_, id(), 0, site_); // copying the value threw: it is still owed
            throw;
        }
    }
    VOW_MEMBER_ void set_exception(std::exception_ptr error) {
        vow_tell_(VOW_SET_, id(), 0, nullptr);
        inner_.set_exception(std::move(error));
    }

private:
    std::promise<T> inner_;
    identity_ id_;
    const char *site_;
};

} // namespace vow

#endif
