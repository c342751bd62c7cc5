/* vow's annotations and primitives, for C11 and C++. There is nothing to link.
 *
 * Without the shim an annotation costs a predictable branch. With -DVOW_DISABLE it compiles to
 * nothing and its arguments are not evaluated; the primitives keep working. */
#ifndef VOW_H
#define VOW_H

#include "vow/abi.h"

/* I will set `obj`. A sem_t, pthread_cond_t or cnd_t is set by its first post, signal or broadcast,
 * and its waits are gets. */
#define vow_new(obj) VOW_TELL_(VOW_NEW_, obj, 0, #obj)

/* `n` shares of `obj`, all mine. A waiter needs all of them, or a wake-up from any one holder. The
 * annotations below then act on one share, but vow_set of the second kind closes it for everyone.
 */
#define vow_new_all(obj, n) VOW_TELL_(VOW_NEW_ALL_, obj, VOW_CAST_(intptr_t, n), #obj)
#define vow_new_any(obj, n) VOW_TELL_(VOW_NEW_ANY_, obj, VOW_CAST_(intptr_t, n), #obj)

/* A count of unfinished work, which starts at 0 and may return to it any number of times. Anyone
 * may add shares, and a waiter needs all that there are. */
#define vow_new_group(obj) VOW_TELL_(VOW_NEW_GROUP_, obj, 0, #obj)

/* I make `n` more shares of `obj`. Unless it is a group, I must hold one already. */
#define vow_add(obj, n) VOW_TELL_(VOW_ADD_, obj, VOW_CAST_(intptr_t, n), #obj)

/* A name for round `n` of `obj`, for use in any annotation. Rounds 32,767 apart share a name. */
#define vow_nth(obj, n) vow_nth_(obj, VOW_CAST_(uint64_t, n))

/* These go to the next thread that I create. If creating it fails, they stay mine. */
#define vow_move(...) VOW_TELL_EACH_(VOW_MOVE_, 0, #__VA_ARGS__, __VA_ARGS__)

/* Fulfilled. Goes before the store or write that wakes the waiter. */
#define vow_set(obj) VOW_TELL_(VOW_SET_, obj, 0, #obj)

/* My next condvar or semaphore wait is a wait for `obj`. */
#define vow_get(obj) VOW_TELL_(VOW_GET_, obj, 0, #obj)

/* The same for each such wait in between: for a helper that has its own loop. */
#define vow_get_begin(obj) VOW_TELL_(VOW_GET_BEGIN_, obj, 0, #obj)
#define vow_get_end() VOW_TELL_(VOW_GET_END_, "", 0, "")

/* Around any other untimed wait for `obj`: a pipe, an eventfd, a futex, a spin. */
#define vow_block_begin(obj) VOW_TELL_(VOW_BLOCK_BEGIN_, obj, 0, #obj)
#define vow_block_end() VOW_TELL_(VOW_BLOCK_END_, "", 0, "")

/* I withdraw `obj`, if it is still pending. Nobody may be waiting for it. */
#define vow_drop(obj) VOW_TELL_(VOW_DROP_, obj, 0, #obj)

/* `obj` is going away. Nothing of it may be owed. */
#define vow_destroy(obj) VOW_TELL_(VOW_DESTROY_, obj, 0, #obj)

/* Hand-off between running threads. `pool` may be NULL. */
#define vow_offer(obj, pool) VOW_TELL_(VOW_OFFER_, obj, vow_address_(pool), #obj)
#define vow_claim(obj) VOW_TELL_(VOW_CLAIM_, obj, 0, #obj)

/* The same for all that a job carries. Those that are null are passed over. */
#define vow_offer_each(pool, ...)                                                                  \
    VOW_TELL_EACH_(VOW_OFFER_, vow_address_(pool), #__VA_ARGS__, __VA_ARGS__)
#define vow_claim_each(...) VOW_TELL_EACH_(VOW_CLAIM_, 0, #__VA_ARGS__, __VA_ARGS__)

/* A job or callback is a task of its own, and must owe nothing at its end. The name is copied. */
#define vow_task_begin(name) VOW_TELL_(VOW_TASK_BEGIN_, name, 0, #name)
#define vow_task_end() VOW_TELL_(VOW_TASK_END_, "", 0, "")

/* Each of these begins as a pair above does, and ends with the enclosing block, however that is
 * left. In C it is a declaration: no goto may jump past it, and longjmp does not end it. C++ has
 * them from <vow.hpp>. */
#ifndef __cplusplus
#define VOW_TASK(name) VOW_SCOPE_(VOW_TASK_BEGIN_, VOW_TASK_END_, name, #name)
#define VOW_GETTING(obj) VOW_SCOPE_(VOW_GET_BEGIN_, VOW_GET_END_, obj, #obj)
#define VOW_BLOCK(obj) VOW_SCOPE_(VOW_BLOCK_BEGIN_, VOW_BLOCK_END_, obj, #obj)
#endif

/* At most `n` threads ever claim from `pool`. Call it again before the pool grows. */
#define vow_pool(pool, n) VOW_TELL_(VOW_POOL_, pool, VOW_CAST_(intptr_t, n), #pool)
#define vow_pool_close(pool) VOW_TELL_(VOW_POOL_CLOSE_, pool, 0, #pool)

/* A collection stands for the promises, channels and collections that `list` passes to vow_visit.
 * Moving, offering, claiming or dropping it does so to the members that are pending then. */
#define vow_collection_init(collection, list, context)                                             \
    vow_collection_init_(collection, list, context, VOW_SITE_(#collection))
#define vow_collection_destroy(collection)                                                         \
    vow_tell_(VOW_COLLECTION_END_, collection, 0, VOW_SITE_(#collection))

VOW_FUNCTION_ void vow_visit(vow_visitor *visitor, vow_object member) {
    visitor->visit_(visitor, member);
}

/* Under on_finding=continue, `handler` runs on a task that ends owing promises. It may still set or
 * fail them; the rest then fail with EOWNERDEAD. There is one handler a process; NULL removes it.
 */
VOW_FUNCTION_ void vow_on_unfulfilled(vow_unfulfilled_handler *handler, void *context) {
    const struct vow_api_ *shim = vow_shim_();
    if (shim) shim->on_unfulfilled(handler, context);
}

/* The rest is private. */

#define VOW_PASTE_(line) vow_scope_##line
#define VOW_UNIQUE_(line) VOW_PASTE_(line)

VOW_INLINE_ void vow_tell_array_(int what, intptr_t argument, const char *site,
                                 const vow_object *objects, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (objects[i] || what == VOW_MOVE_) vow_tell_(what, objects[i], argument, site);
}

#ifdef __cplusplus
extern "C++" {
#include <initializer_list>
}
#define VOW_REINTERPRET_(type, value) reinterpret_cast<type>(value)
#define VOW_TELL_LIST_(what, argument, site, ...)                                                  \
    vow_tell_list_(what, argument, site, {__VA_ARGS__})
VOW_INLINE_ void vow_tell_list_(int what, intptr_t argument, const char *site,
                                std::initializer_list<vow_object> objects) {
    vow_tell_array_(what, argument, site, objects.begin(), objects.size());
}
#else
#define VOW_REINTERPRET_(type, value) ((type)(value))
/* After a jump into the block, gcc would run the clean-up on garbage. A type of variable size makes
 * it refuse the jump, as clang does anyway. */
#ifdef __clang__
#define VOW_NO_JUMP_(line)
#else
#define VOW_NO_JUMP_(line)                                                                         \
    _Pragma("GCC diagnostic push") _Pragma("GCC diagnostic ignored \"-Wvla\"")                     \
        __attribute__((unused)) typedef char VOW_PASTE_(line##_no_jump)[vow_one_()];               \
    _Pragma("GCC diagnostic pop")
VOW_INLINE_ int vow_one_(void) { return 1; }
#endif
#define VOW_SCOPE_(begin, end, obj, text) VOW_SCOPE_AT_(__LINE__, begin, end, obj, text)
#define VOW_SCOPE_AT_(line, begin, end, obj, text)                                                 \
    VOW_NO_JUMP_(line)                                                                             \
    const struct vow_scope_ VOW_PASTE_(line) __attribute__((cleanup(vow_scope_end_), unused)) = {  \
        (VOW_TELL_(begin, obj, 0, text), end), VOW_SITE_(text)}
struct vow_scope_ {
    int end;
    const char *site;
};
VOW_INLINE_ void vow_scope_end_(const struct vow_scope_ *scope) {
    vow_tell_(scope->end, "", 0, scope->site);
}
#define VOW_COUNT_(...) (sizeof((vow_object[]){__VA_ARGS__}) / sizeof(vow_object))
#define VOW_TELL_LIST_(what, argument, site, ...)                                                  \
    vow_tell_array_(what, argument, site, (vow_object[]){__VA_ARGS__}, VOW_COUNT_(__VA_ARGS__))
#endif

VOW_INLINE_ intptr_t vow_address_(vow_object object) { return VOW_REINTERPRET_(intptr_t, object); }

VOW_INLINE_ vow_object vow_nth_(vow_object object, uint64_t round) {
    intptr_t mark = VOW_CAST_(intptr_t, (round % 32767 + 1) << VOW_ROUND_SHIFT_);
    return VOW_REINTERPRET_(vow_object, vow_address_(object) ^ mark);
}

#ifdef VOW_DISABLE
/* The dead branch keeps the arguments type-checked and their variables used. */
#define VOW_IF_ENABLED_(call) (0 ? (call) : VOW_CAST_(void, 0))
#else
#define VOW_IF_ENABLED_(call) call
#endif
#define VOW_TELL_(what, obj, argument, text)                                                       \
    VOW_IF_ENABLED_(vow_tell_(what, obj, argument, VOW_SITE_(text)))
#define VOW_TELL_EACH_(what, argument, text, ...)                                                  \
    VOW_IF_ENABLED_(VOW_TELL_LIST_(what, argument, VOW_SITE_(text), __VA_ARGS__))

VOW_INLINE_ void vow_collection_init_(vow_collection *collection, vow_collection_lister *list,
                                      void *context, const char *site) {
    if (collection) {
        collection->self_ = collection;
        collection->list_ = list;
        collection->context_ = context;
    }
    vow_tell_(VOW_COLLECTION_, collection, 0, site);
}

#include "vow/channel.h"
#include "vow/finish.h"
#include "vow/promise.h"

#endif
