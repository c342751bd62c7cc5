/* What every file of scenarios shares, in C and C++. run.py describes the `expect` comments. */
#pragma once

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/types.h>
#include <unistd.h>
#include <vow.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SCENARIO(name)                                                                             \
    static void name(void);                                                                        \
    static __attribute__((constructor)) void add_##name(void) { scenario_add(#name, name); }       \
    static void name(void)

#define THREAD(name) static void *name(__attribute__((unused)) void *argument)
#define CHECK(condition) ((condition) ? (void)0 : check_failed(#condition, __FILE__, __LINE__))

/* Unannotated semaphores that start at 0, to order threads with. */
extern sem_t ready, go;

void scenario_add(const char *name, void (*run)(void));
__attribute__((noreturn)) void check_failed(const char *condition, const char *file, int line);

pthread_t spawn(void *(*start)(void *), void *argument);
void *join(pthread_t thread);

/* Starts a thread that never ends and never waits for another, so that no stall can be proved. */
void keep_alive(void);

/* Returns once every other thread is asleep in the kernel. */
void await_sleepers(void);

/* Lets a wait outlast the shim's grace periods. A scenario is right however long this takes. */
void linger(int milliseconds);

struct timespec after(int milliseconds);
int status_of(pid_t child);
void on_signal(int number, void (*handler)(int));

#ifdef __cplusplus
}
#endif
