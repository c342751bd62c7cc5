/* vow_channel: an unbounded queue in which the nth receive gets the nth send.
 * Include <vow.h>, not this file.
 *
 * The sending end is one promise, kept until the channel is closed. Only its owner sends; it moves
 * with vow_move(&channel) or an offer. Any thread may receive. */
#ifndef VOW_CHANNEL_H
#define VOW_CHANNEL_H

#include "futex.h"

#include <sched.h>
#include <stdlib.h>

struct vow_cell_ {
    struct vow_cell_ *next;
    void *value;
};

typedef struct vow_channel {
    uint32_t state_; /* the count of sends, above two flags */
    uint32_t handle_;
    uint32_t received_; /* counts as state_ does; guarded by popping_, as is head_ */
    uint32_t popping_;
    struct vow_cell_ *head_; /* the cell received last: the sender may still link to it */
    struct vow_cell_ *tail_; /* the sender's */
    struct vow_cell_ first_;
} vow_channel;

/* The caller owns the sending end. A channel may not be copied, and holds under 2^30 values. */
#define vow_channel_init(channel) vow_channel_init_(channel, VOW_SITE_(#channel))

/* Never blocks. Returns 0, ENOMEM, EPIPE (closed) or EINVAL (a null channel). */
#define vow_channel_send(channel, value) vow_channel_send_(channel, value, VOW_SITE_(#channel))

/* Returns 0, EPIPE (already closed) or EINVAL. */
#define vow_channel_close(channel) vow_channel_close_(channel, VOW_SITE_(#channel))

/* Returns 0 and stores the value unless `out` is null; EPIPE once the channel is closed and empty;
 * or, under on_finding=continue, EDEADLK or EOWNERDEAD. It is no cancellation point. */
#define vow_channel_receive(channel, out) vow_channel_receive_(channel, out, VOW_SITE_(#channel))

/* Frees the cells that are left. The sending end must be closed or dropped first. */
VOW_FUNCTION_ void vow_channel_destroy(vow_channel *channel) {
    if (!channel) return;
    for (struct vow_cell_ *cell = channel->head_, *next; cell; cell = next) {
        next = cell->next;
        if (cell != &channel->first_) free(cell);
    }
    channel->head_ = channel->tail_ = VOW_NULL_;
}

enum { VOW_CHANNEL_SLEEPERS_ = 1, VOW_CHANNEL_CLOSED_ = 2, VOW_CHANNEL_ONE_ = 4 };

VOW_INLINE_ uint32_t vow_channel_count_(uint32_t state) { return state & ~UINT32_C(3); }

VOW_INLINE_ void vow_channel_init_(vow_channel *channel, const char *site) {
    uint32_t handle = vow_open_(channel, site);
    if (!channel) return;
    channel->state_ = channel->received_ = channel->popping_ = 0;
    channel->handle_ = handle;
    channel->first_.next = VOW_NULL_;
    channel->head_ = channel->tail_ = &channel->first_;
}

/* Adds a send or the CLOSED flag. The release pairs with the acquire in vow_channel_receive_. */
VOW_INLINE_ void vow_channel_publish_(vow_channel *channel, uint32_t state, uint32_t change) {
    uint32_t *word = &channel->state_;
    while (!__atomic_compare_exchange_n(word, &state, vow_channel_count_(state) + change, 1,
                                        __ATOMIC_RELEASE, __ATOMIC_RELAXED)) {
    }
    if (state & VOW_CHANNEL_SLEEPERS_) vow_wake_(word);
}

VOW_INLINE_ int vow_channel_send_(vow_channel *channel, void *value, const char *site) {
    uint32_t state = channel ? __atomic_load_n(&channel->state_, __ATOMIC_RELAXED) : 0;
    const struct vow_api_ *shim = vow_shim_();
    struct vow_cell_ *cell;
    if (!channel || state & VOW_CHANNEL_CLOSED_) {
        if (!channel || channel->handle_ != VOW_UNWATCHED_) vow_tell_(VOW_SET_, channel, 0, site);
        return channel ? EPIPE : EINVAL;
    }
    cell = VOW_CAST_(struct vow_cell_ *, malloc(sizeof *cell));
    if (!cell) return ENOMEM;
    cell->next = VOW_NULL_;
    cell->value = value;
    if (shim && channel->handle_ != VOW_UNWATCHED_)
        shim->send(channel->handle_, channel, vow_channel_count_(state) + VOW_CHANNEL_ONE_,
                   (state & VOW_CHANNEL_SLEEPERS_) != 0, site);
    channel->tail_->next = cell;
    channel->tail_ = cell;
    vow_channel_publish_(channel, state, VOW_CHANNEL_ONE_);
    return 0;
}

VOW_INLINE_ int vow_channel_close_(vow_channel *channel, const char *site) {
    uint32_t state;
    if (!channel || channel->handle_ != VOW_UNWATCHED_)
        vow_tell_(VOW_COMPLETE_, channel, channel ? channel->handle_ : 0, site);
    if (!channel) return EINVAL;
    state = __atomic_load_n(&channel->state_, __ATOMIC_RELAXED);
    if (state & VOW_CHANNEL_CLOSED_) return EPIPE;
    vow_channel_publish_(channel, state, VOW_CHANNEL_CLOSED_);
    return 0;
}

/* Takes the next value if there is one. `state` gets the state that the answer rests on. */
VOW_FUNCTION_ int vow_channel_pop_(vow_channel *channel, void **out, uint32_t *state) {
    struct vow_cell_ *spent;
    int ready;
    while (__atomic_exchange_n(&channel->popping_, 1, __ATOMIC_ACQUIRE)) sched_yield();
    *state = __atomic_load_n(&channel->state_, __ATOMIC_ACQUIRE);
    spent = channel->head_;
    ready = vow_channel_count_(*state) != channel->received_;
    if (ready) {
        channel->head_ = spent->next;
        channel->received_ += VOW_CHANNEL_ONE_;
        if (out) *out = channel->head_->value;
    }
    __atomic_store_n(&channel->popping_, 0, __ATOMIC_RELEASE);
    if (ready && spent != &channel->first_) free(spent);
    return ready;
}

VOW_FUNCTION_ int vow_channel_receive_(vow_channel *channel, void **out, const char *site) {
    uint32_t state;
    if (!channel) {
        vow_tell_(VOW_GET_, channel, 0, site);
        return EINVAL;
    }
    while (!vow_channel_pop_(channel, out, &state)) {
        uint32_t asleep = state | VOW_CHANNEL_SLEEPERS_;
        struct vow_sleep_ request = {
            channel, &channel->state_, asleep, vow_channel_count_(asleep), VOW_NULL_, site, 1};
        int error;
        if (state & VOW_CHANNEL_CLOSED_) return EPIPE;
        if (state != asleep && !__atomic_compare_exchange_n(&channel->state_, &state, asleep, 0,
                                                            __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            continue;
        error = vow_sleep_on_(&request);
        if (error) return error;
    }
    return 0;
}

#endif
