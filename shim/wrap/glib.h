/* The part of GLib's interface that is wrapped. */
#pragma once

#include "shim/platform/glibc.h"
#include "shim/platform/real.h"

struct g_cond;

EXPORT void g_mutex_lock(struct g_mutex *mutex);
EXPORT int g_mutex_trylock(struct g_mutex *mutex);
EXPORT void g_mutex_unlock(struct g_mutex *mutex);
EXPORT void g_mutex_init(struct g_mutex *mutex);
EXPORT void g_mutex_clear(struct g_mutex *mutex);
EXPORT void g_cond_wait(struct g_cond *cond, struct g_mutex *mutex);
EXPORT int g_cond_wait_until(struct g_cond *cond, struct g_mutex *mutex, int64_t deadline);
EXPORT void g_cond_signal(struct g_cond *cond);
EXPORT void g_cond_broadcast(struct g_cond *cond);
EXPORT void g_rw_lock_reader_lock(const uintptr_t *lock);
EXPORT void g_rw_lock_writer_lock(const uintptr_t *lock);

/* A module has gone, so GLib's functions are to be looked up again. */
void glib_forget(void);

/* A plain substitute for a function that no module has. */
real_function *glib_stand_in(enum real_id id);
