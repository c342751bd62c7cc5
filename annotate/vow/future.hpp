// The C++ library's promise, future and packaged_task, with an owner.
// Include <vow.hpp>, not this file.
//
// The members of promise and future, and their order, are binary interface: code that was compiled
// against an earlier release may pass such objects to code that has this one.
#ifndef VOW_FUTURE_HPP
#define VOW_FUTURE_HPP

#include <chrono>
#include <cstring>
#include <exception>
#include <functional>
#include <future>
#include <memory>
#include <mutex>
#include <type_traits>
#include <utility>

namespace vow {

// What a promise is known by: the address that its waiters sleep on, inside the shared state. So a
// wait needs no help from the type of its future. Up to release 0.2 it was a byte of its own.
using identity_ = std::shared_ptr<const char>;

// In both libraries a std::promise or std::future begins with a pointer to the shared state, whose
// layout is fixed by their own binary interface.
inline const char *sleep_address_(const void *promise_or_future) noexcept {
#ifdef _LIBCPP_VERSION // a condvar, after the virtual table, a count, an exception and a mutex
    const size_t offset = 2 * sizeof(void *) + sizeof(std::exception_ptr) + sizeof(std::mutex);
#else // a futex, after the virtual table and the result
    const size_t offset = 2 * sizeof(void *);
#endif
    const char *state = nullptr;
    std::memcpy(static_cast<void *>(&state), promise_or_future, sizeof state);
    return state + offset;
}

// A std::future whose waits vow sees even where the C++ library is linked statically.
template <class T> class future : public std::future<T> {
public:
    future() = default;
    future(std::future<T> &&plain) noexcept : std::future<T>(std::move(plain)) {}

    VOW_MEMBER_ T get() {
        wait();
        return std::future<T>::get();
    }
    VOW_MEMBER_ void wait() const {
#ifdef __cpp_exceptions
        if (!this->valid()) throw std::future_error(std::future_errc::no_state);
#endif
        if (!id_) return std::future<T>::wait();
        // An assignment through the base class leaves `id_` behind.
        const block_scope waiting(id_.use_count() ? id_.get() : sleep_address_(this));
        std::future<T>::wait();
    }

private:
    template <class> friend class promise;
    template <class> friend class packaged_task;
    future(std::future<T> plain, identity_ id)
        : std::future<T>(std::move(plain)), id_(std::move(id)) {}

    identity_ id_;
};

// The task that makes it owns it. std::move changes where it is stored, not who owes it: pass id()
// to vow_move, or to vow_offer and vow_claim. Destroying it unset is an omitted set, except under
// VOW_DISCARDING, or if it was only a placeholder: with no name, no future and no hand-over.
template <class T> class promise {
    template <class Same> using value = std::enable_if_t<!std::is_void_v<Same>, Same>;

public:
    VOW_MEMBER_ promise() : promise(nullptr) { site_ = ""; }
    VOW_MEMBER_ explicit promise(const char *site)
        : id_(identity_(), sleep_address_(&inner_)), site_(site) {
        vow_tell_(VOW_NEW_FUTURE_, id(), 0, site);
    }
    promise(promise &&) noexcept = default;
    promise &operator=(promise &&other) noexcept {
        promise(std::move(other)).swap(*this);
        return *this;
    }
    VOW_MEMBER_ ~promise() {
        if (id_) vow_tell_(VOW_DESTROY_, id(), is_blank(), nullptr);
    }
    void swap(promise &other) noexcept {
        inner_.swap(other.inner_);
        id_.swap(other.id_);
        std::swap(site_, other.site_);
    }

    vow_object id() const noexcept { return id_.get(); }
    future<T> get_future() {
        if (is_blank()) __atomic_store_n(&site_, nullptr, __ATOMIC_RELAXED);
        return future<T>(inner_.get_future(), id_);
    }

    template <class = void> VOW_MEMBER_ void set_value() { set(); }
    template <class Same = T> VOW_MEMBER_ void set_value(const value<Same> &given) { set(given); }
    template <class Same = T, class = std::enable_if_t<!std::is_reference_v<Same>>>
    VOW_MEMBER_ void set_value(value<Same> &&given) {
        set(std::move(given));
    }
    VOW_MEMBER_ void set_exception(std::exception_ptr error) {
        vow_tell_(VOW_SET_, id(), 0, nullptr);
        inner_.set_exception(std::move(error));
    }

private:
    // One thread may take the future while another sets the value.
    bool is_blank() const noexcept {
        const char *site = __atomic_load_n(&site_, __ATOMIC_RELAXED);
        return site && !*site;
    }

    template <class... Value> VOW_MEMBER_ void set(Value &&...given) {
        vow_tell_(VOW_SET_, id(), 0, nullptr);
#ifdef __cpp_exceptions
        try {
            inner_.set_value(std::forward<Value>(given)...);
        } catch (const std::future_error &) {
            throw;
        } catch (...) {
            // Copying the value threw, so it is still owed.
            vow_tell_(VOW_NEW_FUTURE_, id(), 0,
                      is_blank() ? nullptr : __atomic_load_n(&site_, __ATOMIC_RELAXED));
            throw;
        }
#else
        inner_.set_value(std::forward<Value>(given)...);
#endif
    }

    std::promise<T> inner_;
    identity_ id_;
    const char *site_; // empty while it has neither a name nor a future
};

// Owned and handed over as a promise is. Calling it claims it, if it is on offer, and sets it when
// its function has returned or thrown. Destroying or resetting it before that is an omitted set.
template <class Signature> class packaged_task;

template <class Result, class... Arguments> class packaged_task<Result(Arguments...)> {
public:
    packaged_task() noexcept = default;
    template <class Function,
              class = std::enable_if_t<!std::is_same_v<std::decay_t<Function>, packaged_task>>>
    VOW_MEMBER_ explicit packaged_task(Function &&function, const char *site = nullptr)
        : inner_(runner<std::decay_t<Function>>{std::forward<Function>(function)}), site_(site) {
        declare();
    }
    packaged_task(packaged_task &&other) noexcept { swap(other); }
    packaged_task &operator=(packaged_task &&other) noexcept {
        packaged_task(std::move(other)).swap(*this);
        return *this;
    }
    VOW_MEMBER_ ~packaged_task() {
        if (id_) vow_tell_(VOW_DESTROY_, id_, 0, nullptr);
    }
    void swap(packaged_task &other) noexcept {
        inner_.swap(other.inner_);
        std::swap(result_, other.result_);
        std::swap(id_, other.id_);
        std::swap(site_, other.site_);
    }

    bool valid() const noexcept { return inner_.valid(); }
    vow_object id() const noexcept { return id_; }
    future<Result> get_future() {
        // A second call to the library throws the error that is due.
        return future<Result>(result_.valid() ? std::move(result_) : inner_.get_future(),
                              identity_(identity_(), id_));
    }

    VOW_MEMBER_ void operator()(Arguments... arguments) {
        if (id_) vow_tell_(VOW_TAKE_, id_, 0, nullptr);
        inner_(id_, std::forward<Arguments>(arguments)...);
    }
    VOW_MEMBER_ void reset() {
        if (id_) vow_tell_(VOW_DESTROY_, id_, 0, nullptr);
        inner_.reset();
        declare();
    }

private:
    // The set has to come after the function, and before the library makes the result ready.
    template <class Function> struct runner {
        struct setter {
            vow_object id;
            VOW_MEMBER_ ~setter() { vow_tell_(VOW_SET_, id, 0, nullptr); }
        };

        Result operator()(vow_object id, Arguments... arguments) {
            const setter at_end = {id};
            if constexpr (std::is_void_v<Result>)
                std::invoke(function, std::forward<Arguments>(arguments)...);
            else
                return std::invoke(function, std::forward<Arguments>(arguments)...);
        }

        Function function;
    };

    VOW_MEMBER_ void declare() {
        result_ = inner_.get_future();
        id_ = sleep_address_(&result_);
        vow_tell_(VOW_NEW_FUTURE_, id_, 0, site_);
    }

    std::packaged_task<Result(vow_object, Arguments...)> inner_;
    std::future<Result> result_; // until get_future
    const char *id_ = nullptr;
    const char *site_ = nullptr;
};

} // namespace vow

#endif
