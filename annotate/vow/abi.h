/* How annotated code reaches the shim. Include <vow.h>, not this file.
 *
 * Names that end in an underscore are private. The layout of struct vow_api_ is binary interface:
 * members are only ever appended, and any other change takes a new entry point name. So does a note
 * that other notes rest on: a library that ignored vow_new_all would blame the vow_move after it. A
 * library without this entry point sees no annotation at all. */
#ifndef VOW_ABI_H
#define VOW_ABI_H

#include <errno.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#ifdef __cplusplus
#define VOW_CAST_(type, value) static_cast<type>(value)
#define VOW_NULL_ nullptr
extern "C" {
#else
#define VOW_CAST_(type, value) ((type)(value))
#define VOW_NULL_ NULL
#endif

/* Inlined even at -O0, so that the shim's return address lies in the user's function. */
#define VOW_INLINE_ static inline __attribute__((always_inline, unused))
#define VOW_FUNCTION_ static inline __attribute__((unused))

/* A site is one literal of three strings: expression, file and line. */
#define VOW_QUOTE_(line) #line
#define VOW_LINE_(line) VOW_QUOTE_(line)
#ifdef VOW_DISABLE
#define VOW_SITE_(text) ""
#else
#define VOW_SITE_(text) text "\0" __FILE__ "\0" VOW_LINE_(__LINE__)
#endif

/* Any address. vow never reads or writes an annotated object. */
typedef const volatile void *vow_object;

/* vow_nth puts its round above the bits of any address. The top bit is for the library's names. */
enum { VOW_ROUND_SHIFT_ = 48 };

/* A promise that a task left behind. The strings last until the handler returns. */
typedef struct vow_unfulfilled {
    void *object;
    const char *name; /* the expression given when it was promised */
    const char *file;
    int line;
} vow_unfulfilled;

typedef void vow_unfulfilled_handler(const vow_unfulfilled *promises, size_t count, void *context);

typedef struct vow_collection vow_collection;
typedef struct vow_visitor vow_visitor;
typedef void vow_collection_lister(void *context, vow_visitor *visitor);

struct vow_visitor {
    void (*visit_)(vow_visitor *visitor, vow_object member);
};

struct vow_collection {
    const vow_collection *self_; /* tells a live collection from reused memory */
    vow_collection_lister *list_;
    void *context_;
};

enum vow_note_ {
    VOW_NEW_,
    VOW_MOVE_,
    VOW_SET_,
    VOW_GET_,
    VOW_BLOCK_BEGIN_, /* argument: a struct vow_attempt_, or 0 */
    VOW_BLOCK_END_,
    VOW_DROP_,
    VOW_OFFER_, /* argument: the pool */
    VOW_CLAIM_,
    VOW_TASK_BEGIN_, /* object: the name */
    VOW_TASK_END_,
    VOW_POOL_, /* argument: the size */
    VOW_POOL_CLOSE_,
    VOW_COLLECTION_,
    VOW_COLLECTION_END_,
    VOW_COMPLETE_, /* a set that also wakes the object's sleepers; argument: its handle, or 0 */
    VOW_DESTROY_,  /* the object is going away; argument: whether nobody has a way to wait for it */
    VOW_NEW_ALL_,  /* argument: the count, as for the next three */
    VOW_NEW_ANY_,
    VOW_NEW_BARRIER_,
    VOW_ADD_,
    VOW_GET_BEGIN_,
    VOW_GET_END_,
    VOW_ARRIVE_,     /* at a barrier; it also begins a block */
    VOW_LEAVE_,      /* arrives, and drops out */
    VOW_POST_,       /* as sem_post... */
    VOW_POSTED_,     /* ...which has now been made */
    VOW_NEW_FUTURE_, /* object: what the waits on a C++ future sleep on */
    VOW_TAKE_,       /* claims it if it is on offer */
    VOW_DISCARD_BEGIN_,
    VOW_DISCARD_END_,
    VOW_NEW_GROUP_
};

/* Lets the shim try a wait without blocking, while the note lasts. */
struct vow_attempt_ {
    int (*run)(void *context);
    void *context;
    int done; /* it has succeeded, so the wait is over */
};

/* One sleep of a vow_promise or vow_channel reader. */
struct vow_sleep_ {
    vow_object object;
    const uint32_t *word; /* a private futex */
    uint32_t expected;
    uint32_t round;                  /* sends that the reader has seen; 0 for a promise */
    const struct timespec *deadline; /* CLOCK_REALTIME, or null */
    const char *site;
    int is_channel;
};

struct vow_api_ {
    size_t size;
    void (*note)(int what, vow_object object, intptr_t argument, const char *site);
    /* Like VOW_NEW_. Returns a handle for send(). */
    uint32_t (*open)(vow_object object, const char *site);
    /* Comes before send number `round` can be received. */
    void (*send)(uint32_t handle, vow_object channel, uint32_t round, int sleepers,
                 const char *site);
    /* Returns 0 (look again), ETIMEDOUT, EDEADLK or EOWNERDEAD. */
    int (*sleep)(const struct vow_sleep_ *request);
    /* Whether the object's owner left it behind. */
    int (*orphaned)(vow_object object);
    void (*on_unfulfilled)(vow_unfulfilled_handler *handler, void *context);
};

#if defined(VOW_DISABLE) || defined(VOW_BUILDING_SHIM)

VOW_INLINE_ const struct vow_api_ *vow_shim_(void) { return VOW_NULL_; }

#else

#if defined(__GLIBC__) && __GLIBC__ == 2 && __GLIBC_MINOR__ < 34

/* Here dlsym lives in libdl, which the program need not link. So the loader is asked through a weak
 * reference. It is spelled out, as a compiler would let the linker fix it at 0 in a non-PIE
 * program. */
VOW_FUNCTION_ void *vow_look_up_(void) {
    void *entry = VOW_NULL_;
#if defined(__x86_64__)
    __asm__(".weak vow_entry_v3\n"
            "{movq vow_entry_v3@GOTPCREL(%%rip), %0|mov %0, QWORD PTR vow_entry_v3@GOTPCREL[rip]}"
            : "=r"(entry));
#elif defined(__aarch64__)
    __asm__(".weak vow_entry_v3\n"
            "adrp %0, :got:vow_entry_v3\n"
            "ldr %0, [%0, :got_lo12:vow_entry_v3]"
            : "=r"(entry));
#endif
    return entry;
}

#else

/* Declared under private names, so that no feature macro is needed. */
extern void *vow_dlsym_(void *, const char *) __asm__("dlsym");
extern char *vow_dlerror_(void) __asm__("dlerror");

VOW_FUNCTION_ void *vow_look_up_(void) {
    int saved = errno;
    void *entry = vow_dlsym_(VOW_NULL_, "vow_entry_v3");
    if (!entry) vow_dlerror_();
    errno = saved;
    return entry;
}

#endif

/* One copy a module. `absent` is what the path without the shim tests. */
struct vow_link_ {
    const struct vow_api_ *api;
    int absent;
};
extern struct vow_link_ vow_link_v3_ __attribute__((weak, visibility("hidden")));
struct vow_link_ vow_link_v3_; /* NOLINT(misc-definitions-in-headers): weak */

/* Also a constructor, so that a signal handler or a thread that races dlopen never calls dlsym. */
static __attribute__((constructor, noinline, cold)) void vow_find_shim_(void) {
    void *entry;
    if (__atomic_load_n(&vow_link_v3_.absent, __ATOMIC_RELAXED) ||
        __atomic_load_n(&vow_link_v3_.api, __ATOMIC_RELAXED))
        return;
    entry = vow_look_up_();
    if (entry)
        __atomic_store_n(&vow_link_v3_.api, VOW_CAST_(const struct vow_api_ *, entry),
                         __ATOMIC_RELAXED);
    else
        __atomic_store_n(&vow_link_v3_.absent, 1, __ATOMIC_RELAXED);
}

VOW_INLINE_ const struct vow_api_ *vow_shim_(void) {
    if (__builtin_expect(__atomic_load_n(&vow_link_v3_.absent, __ATOMIC_RELAXED), 1))
        return VOW_NULL_;
    if (!__atomic_load_n(&vow_link_v3_.api, __ATOMIC_RELAXED)) vow_find_shim_();
    return __atomic_load_n(&vow_link_v3_.api, __ATOMIC_RELAXED);
}

#endif

VOW_INLINE_ void vow_tell_(int what, vow_object object, intptr_t argument, const char *site) {
    const struct vow_api_ *shim = vow_shim_();
    if (!shim) return;
    shim->note(what, object, argument, site);
    __asm__ __volatile__(""); /* no tail call: it would lose the caller */
}

#ifdef __cplusplus
}
#endif

#endif
