/* usage: program SEED run|predict
 *
 * Makes a random program from the seed, and either runs it on threads or predicts its findings.
 * What a step waits for is never taken away by another, so the final state does not depend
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
enum action {
    GET,
    SET,
    OFFER,
    CLAIM,
    JOIN,
    UNLOCK,
    PASS,
    COUNT_DOWN,
    AWAIT_LATCH,
    POST,
    DROP,
    TAKE,
    MEET
};

/* Each thread may hold a share of each. The stream is a semaphore, and has one consumer. */
enum team { LATCH, STREAM, BARRIER, TEAMS };

static struct script {
    struct step {
        enum action action;
        int target;
    } steps[STEPS];
    int count;
    unsigned seed;
} scripts[THREADS];

static int owners[PROMISES], shares[TEAMS], remaining;
static bool holds[TEAMS][THREADS];
static pthread_mutex_t latch_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t latch_open = PTHREAD_COND_INITIALIZER;
static sem_t stream;
static pthread_barrier_t barrier;
static const void *const teams[TEAMS] = {&remaining, &stream, &barrier};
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

static void deal_shares(unsigned *seed) {
    int kinds = pick(seed, 1 << TEAMS), consumer = pick(seed, THREADS), rounds = 1 + pick(seed, 2);
    for (int team = 0; team < TEAMS; team++)
        for (int t = 0; t < THREADS; t++)
            shares[team] += holds[team][t] = kinds >> team & 1 && !pick(seed, 3);
    for (int t = 0; t < THREADS; t++) {
        int from = holds[LATCH][t] && pick(seed, 20) ? insert(seed, t, 0, COUNT_DOWN, 0) : 0;
        if (shares[LATCH] && !pick(seed, 4)) insert(seed, t, from, AWAIT_LATCH, 0);
        if (holds[STREAM][t]) {
            from = pick(seed, 8) ? insert(seed, t, 0, POST, 0) : 0;
            if (pick(seed, 2)) insert(seed, t, from, DROP, 0);
            insert(seed, consumer, 0, TAKE, 0);
        }
        for (int round = 0; holds[BARRIER][t] && round < rounds; round++)
            if (pick(seed, 20)) insert(seed, t, 0, MEET, 0);
    }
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
    deal_shares(&seed);
}

static void use_latch(bool counts_down) {
    pthread_mutex_lock(&latch_lock);
    if (counts_down) vow_set(&remaining);
    if (counts_down && !--remaining) pthread_cond_broadcast(&latch_open);
    while (!counts_down && remaining) {
        vow_get(&remaining);
        pthread_cond_wait(&latch_open, &latch_lock);
    }
    pthread_mutex_unlock(&latch_lock);
}

static void perform(struct step step) {
    if (step.action == COUNT_DOWN || step.action == AWAIT_LATCH)
        use_latch(step.action == COUNT_DOWN);
    if (step.action == POST) sem_post(&stream);
    if (step.action == DROP) vow_drop(&stream);
    if (step.action == TAKE) sem_wait(&stream);
    if (step.action == MEET) pthread_barrier_wait(&barrier);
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
    sem_init(&stream, 0, 0);
    remaining = shares[LATCH];
    if (shares[BARRIER]) pthread_barrier_init(&barrier, NULL, shares[BARRIER]);
    for (int team = 0; team < TEAMS; team++)
        if (shares[team])
            team == STREAM ? vow_new_any(teams[team], shares[team])
                           : vow_new_all(teams[team], shares[team]);
    for (int p = 0; p < PROMISES; p++) {
        vow_promise_init(&promises[p]);
        sem_init(&offered[p], 0, 0);
    }
    for (int t = 0; t < THREADS; t++) {
        for (int p = 0; p < PROMISES; p++)
            if (owners[p] == t) vow_move(&promises[p]);
        for (int team = 0; team < TEAMS; team++)
            if (holds[team][t]) vow_move(teams[team]);
        pthread_mutex_init(&alive[t], &robust);
        pthread_create(&threads[t], NULL, play, &scripts[t]);
    }
    pthread_barrier_wait(&ready);
    for (int t = 0; t < THREADS; t++) sem_wait(&finished);
    for (int t = 0; t < THREADS; t++) pthread_mutex_lock(&alive[t]);
}

static struct {
    int at[THREADS], arrivals[THREADS], items;
    bool meeting[THREADS];
    bool set[PROMISES], offered[PROMISES], unlocked[THREADS];
} state;

static bool has_ended(int thread) { return state.at[thread] == scripts[thread].count; }

static struct step step_of(int thread) { return scripts[thread].steps[state.at[thread]]; }

/* Whether `thread` is at a step that waits for `other`; a TAKE waits for any one of them. */
static bool needs(int thread, int other) {
    struct step step = step_of(thread);
    if (step.action == GET) return owners[step.target] == other;
    if (step.action == AWAIT_LATCH) return holds[LATCH][other];
    if (step.action == TAKE) return holds[STREAM][other] && !has_ended(other);
    if (step.action == MEET)
        return holds[BARRIER][other] && state.arrivals[other] < state.arrivals[thread];
    return step.action != CLAIM && step.target == other;
}

static bool advance(int thread) {
    if (has_ended(thread)) return false;
    struct step step = step_of(thread);
    int i = step.target;
    state.arrivals[thread] += step.action == MEET && !state.meeting[thread];
    state.meeting[thread] = step.action == MEET;
    for (int other = 0; (step.action == MEET || step.action == AWAIT_LATCH) && other < THREADS;
         other++)
        if (needs(thread, other)) return false;
    if (step.action == TAKE && !state.items) return false;
    state.meeting[thread] = false;
    state.items += (step.action == POST) - (step.action == TAKE);
    if (step.action == COUNT_DOWN) holds[LATCH][thread] = false;
    if (step.action == DROP) holds[STREAM][thread] = false;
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

static int count_needed(int thread, const bool among[THREADS]) {
    int count = 0;
    for (int other = 0; other < THREADS; other++)
        count += (!among || among[other]) && needs(thread, other);
    return count;
}

/* What is left when every thread that does not need a trapped one has been set free. */
static bool has_cycle(void) {
    bool trapped[THREADS], any = false;
    for (int t = 0; t < THREADS; t++) trapped[t] = !has_ended(t);
    for (int i = 0; i < THREADS * THREADS; i++) {
        int t = i % THREADS, count = trapped[t] ? count_needed(t, trapped) : 0;
        trapped[t] = count && (step_of(t).action != TAKE || count == count_needed(t, NULL));
    }
    for (int t = 0; t < THREADS; t++) any |= trapped[t];
    return any;
}

/* Prints each kind that may be the first finding. */
static void predict(void) {
    for (int round = 0; round < THREADS * STEPS; round++)
        for (int t = 0; t < THREADS; t++) advance(t);
    bool omitted = false, cycle = has_cycle(), stuck = false, ended[THREADS];
    for (int t = 0; t < THREADS; t++) ended[t] = has_ended(t);
    for (int p = 0; p < PROMISES; p++) omitted |= owners[p] != NOBODY && has_ended(owners[p]);
    for (int t = 0; t < THREADS; t++) {
        stuck |= !has_ended(t);
        omitted |= ended[t] ? holds[LATCH][t]
                   : step_of(t).action == MEET
                       ? count_needed(t, ended) > 0
                       : step_of(t).action == TAKE && !count_needed(t, NULL);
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
