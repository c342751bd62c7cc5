/* usage: program SEED run|predict
 *
 * Makes a random program from the seed, and either runs it on threads or predicts its findings.
 * Every step waits for one thing that one other step provides, so the final state does not depend
 * on the schedule, and a sequential oracle that shares nothing with vow can compute it. */
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vow.h>

enum { THREADS = 5, PROMISES = 6, STEPS = 48, NOBODY = -1 };

/* Thread i holds lock i from the start until its UNLOCK. PASS locks and unlocks. */
enum action { GET, SET, OFFER, CLAIM, JOIN, UNLOCK, PASS };

static struct script {
    struct step {
        enum action action;
        int target;
    } steps[STEPS];
    int count;
    unsigned seed;
} scripts[THREADS];

static int owners[PROMISES];
static vow_promise promises[PROMISES];
static sem_t offered[PROMISES], finished;
static pthread_mutex_t locks[THREADS];
static pthread_t threads[THREADS];
static pthread_barrier_t ready;

static int pick(unsigned *seed, int limit) { return rand_r(seed) / 8 % limit; }

/* Puts the step at or after position `from`, and returns the position after it. */
static int insert(unsigned *seed, int thread, int from, enum action action, int target) {
    struct script *script = &scripts[thread];
    int at = from + pick(seed, script->count - from + 1);
    for (int i = script->count++; i > at; i--) script->steps[i] = script->steps[i - 1];
    script->steps[at] = (struct step){action, target};
    return at + 1;
}

static void generate(unsigned seed) {
    seed *= 2654435761U;
    for (int p = 0; p < PROMISES; p++) {
        int owner = owners[p] = pick(&seed, THREADS), from = 0;
        if (!pick(&seed, 3)) {
            insert(&seed, owner, 0, OFFER, p);
            owner = (owner + 1 + pick(&seed, THREADS - 1)) % THREADS;
            from = insert(&seed, owner, 0, CLAIM, p);
        }
        if (pick(&seed, 40)) insert(&seed, owner, from, SET, p);
    }
    for (int t = 0; t < THREADS; t++) {
        insert(&seed, t, 0, UNLOCK, t);
        if (pick(&seed, 3)) insert(&seed, t, 0, GET, pick(&seed, PROMISES));
        if (!pick(&seed, 3)) insert(&seed, t, 0, PASS, pick(&seed, THREADS));
        if (t && !pick(&seed, 3)) insert(&seed, pick(&seed, t), 0, JOIN, t);
        scripts[t].seed = seed;
    }
}

static void perform(struct step step) {
    int i = step.target;
    if (step.action == GET) vow_promise_get(&promises[i], NULL);
    if (step.action == SET) vow_promise_set(&promises[i], NULL);
    if (step.action == OFFER) vow_offer(&promises[i], NULL), sem_post(&offered[i]);
    if (step.action == CLAIM) sem_wait(&offered[i]), vow_claim(&promises[i]);
    if (step.action == JOIN) pthread_join(threads[i], NULL);
    if (step.action == PASS) pthread_mutex_lock(&locks[i]);
    if (step.action == PASS || step.action == UNLOCK) pthread_mutex_unlock(&locks[i]);
}

static pthread_mutex_t alive[THREADS]; /* robust, so that main sees an end without a join */

static void *play(void *argument) {
    struct script *script = argument;
    pthread_mutex_lock(&locks[script - scripts]);
    pthread_mutex_lock(&alive[script - scripts]);
    pthread_barrier_wait(&ready);
    for (int i = 0; i < script->count; i++) {
        for (int yields = pick(&script->seed, 3); yields--;) sched_yield();
        perform(script->steps[i]);
    }
    sem_post(&finished);
    return NULL;
}

static void run(void) {
    pthread_mutexattr_t robust;
    pthread_mutexattr_init(&robust);
    pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST);
    pthread_barrier_init(&ready, NULL, THREADS + 1);
    sem_init(&finished, 0, 0);
    for (int p = 0; p < PROMISES; p++) {
        vow_promise_init(&promises[p]);
        sem_init(&offered[p], 0, 0);
    }
    for (int t = 0; t < THREADS; t++) {
        for (int p = 0; p < PROMISES; p++)
            if (owners[p] == t) vow_move(&promises[p]);
        pthread_mutex_init(&alive[t], &robust);
        pthread_create(&threads[t], NULL, play, &scripts[t]);
    }
    pthread_barrier_wait(&ready);
    for (int t = 0; t < THREADS; t++) sem_wait(&finished);
    for (int t = 0; t < THREADS; t++) pthread_mutex_lock(&alive[t]);
}

static struct {
    int at[THREADS];
    bool set[PROMISES], offered[PROMISES], unlocked[THREADS];
} state;

static bool has_ended(int thread) { return state.at[thread] == scripts[thread].count; }

static bool advance(int thread) {
    if (has_ended(thread)) return false;
    struct step step = scripts[thread].steps[state.at[thread]];
    int i = step.target;
    if ((step.action == GET && !state.set[i]) || (step.action == CLAIM && !state.offered[i]) ||
        (step.action == JOIN && !has_ended(i)) || (step.action == PASS && !state.unlocked[i]))
        return false;
    if (step.action == SET) state.set[i] = true;
    if (step.action == OFFER) state.offered[i] = true;
    if (step.action == UNLOCK) state.unlocked[i] = true;
    if (step.action == SET || step.action == OFFER) owners[i] = NOBODY;
    if (step.action == CLAIM) owners[i] = thread;
    state.at[thread]++;
    return true;
}

static int needs(int thread) {
    if (thread == NOBODY || has_ended(thread)) return NOBODY;
    struct step step = scripts[thread].steps[state.at[thread]];
    return step.action == GET ? owners[step.target] : step.action == CLAIM ? NOBODY : step.target;
}

/* Prints each kind that may be the first finding. */
static void predict(void) {
    for (int round = 0; round < THREADS * STEPS; round++)
        for (int t = 0; t < THREADS; t++) advance(t);
    bool omitted = false, cycle = false, stuck = false;
    for (int p = 0; p < PROMISES; p++) omitted |= owners[p] != NOBODY && has_ended(owners[p]);
    for (int t = 0; t < THREADS; t++) {
        stuck |= !has_ended(t);
        for (int steps = 0, at = t; steps < THREADS; steps++) cycle |= (at = needs(at)) == t;
    }
    if (omitted) puts("omitted-set");
    if (cycle) puts("deadlock");
    if (!omitted && !cycle) puts(stuck ? "stall" : "clean");
}

int main(int count, char **words) {
    if (count != 3) return 2;
    generate((unsigned)strtoul(words[1], NULL, 10));
    (strcmp(words[2], "run") == 0 ? run : predict)();
    return 0;
}
