#include "shim/cli/observe/inspect.h"

#include "shim/cli/base/io.h"
#include "shim/cli/observe/core_file.h"
#include "shim/cli/output/chain.h"
#include "shim/shared/names.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_PROOFS = 8, MOST_FOLLOWED = 16 };

static void add_proofs(struct target *target, json_t *findings) {
    struct array excused = {0};
    struct outside_proof proof = {0};
    for (int i = 0; i < MOST_PROOFS && outside_proof_find(target, false, &excused, &proof); i++) {
        outside_proof_excuse(&proof, &excused);
        json_array_append_new(findings, account_of_proof(target, &proof));
    }
    array_free(&proof.members);
    array_free(&excused);
}

static void add_state(json_t *states, json_t *state, enum finding_cause cause) {
    if (cause) put(state, "cause", json_string(names_of_causes.words[cause]));
    json_array_append_new(states, state);
}

static bool has_pid(const struct array *pids, pid_t pid) {
    for (uint32_t i = 0; i < pids->count; i++)
        if (((pid_t *)pids->items)[i] == pid) return true;
    return false;
}

static void add_pid(struct array *pids, pid_t pid) {
    pid_t *added = pid && !has_pid(pids, pid) ? array_push(pids, sizeof pid) : NULL;
    if (added) *added = pid;
}

static json_t *joined(json_t *proofs, json_t *states) {
    chain_link(states);
    json_array_extend(proofs, states);
    json_decref(states);
    return proofs;
}

json_t *inspect_processes(const struct array *pids, struct inspect_request request) {
    json_t *proofs = json_array(), *states = json_array();
    struct peers peers = {0};
    struct array queue = {0};
    for (uint32_t i = 0; i < pids->count; i++) add_pid(&queue, ((pid_t *)pids->items)[i]);
    for (uint32_t i = 0; i < queue.count; i++) {
        struct target target;
        int error = target_open(&target, ((pid_t *)queue.items)[i]);
        if (!error && request.prove)
            add_proofs(&target, proofs);
        else if (!error)
            outside_proof_read(&target);
        json_t *state = !error ? account_of_state(&target, FINDING_TIMEOUT, &peers, request.manner)
                        : error == ESRCH ? NULL
                                         : account_of_unreadable(&target, error);
        EACH (edge, request.follow ? json_object_get(state, "edges") : NULL)
            if (queue.count < pids->count + MOST_FOLLOWED)
                add_pid(&queue, (pid_t)get_number(edge, "pid"));
        add_state(states, state, request.cause);
        target_close(&target);
    }
    array_free(&queue);
    peers_free(&peers);
    return joined(proofs, states);
}

static json_t *inspect_core(const char *path, bool *whole) {
    struct core_file core;
    struct target target;
    json_t *findings = NULL;
    if (core_file_open(&core, path, &target)) {
        json_t *proofs = json_array(), *states = json_array();
        add_proofs(&target, proofs);
        add_state(states, account_of_state(&target, FINDING_TIMEOUT, NULL, ACCOUNT_UNSEEN),
                  CAUSE_INSPECTED);
        findings = joined(proofs, states);
        *whole = !core.program_changed;
    }
    target_close(&target);
    core_file_close(&core);
    return findings;
}

/* A thread's id serves as well as its process's. */
static pid_t process_of(pid_t tid) {
    char text[512];
    const char *group = strstr(read_proc(text, sizeof text, "%d/status", tid), "\nTgid:");
    return group ? (pid_t)strtol(group + strlen("\nTgid:"), NULL, 10) : tid;
}

json_t *inspect_named(const char *word, bool *whole) {
    *whole = true;
    if (!*word || word[strspn(word, "0123456789")]) return inspect_core(word, whole);
    long number = strtol(word, NULL, 10);
    pid_t pid = number > INT_MAX ? 0 : process_of((pid_t)number);
    struct target target;
    int error = target_open(&target, pid);
    target_close(&target);
    if (error) {
        complain("cannot inspect process %s: %s", word, account_obstacle(pid, error));
        return NULL;
    }
    struct array all = {0}, pids = {0};
    bool is_run = tree_is_supervisor(pid);
    if (is_run) tree_descendants(pid, &all);
    for (uint32_t i = 0; i < all.count; i++) {
        pid_t below = ((pid_t *)all.items)[i];
        if (!tree_is_supervisor(below) && tree_is_in_run_below(below, tree_status(pid).parent))
            add_pid(&pids, below);
    }
    if (!pids.count) add_pid(&pids, pid);
    json_t *findings =
        inspect_processes(&pids, (struct inspect_request){CAUSE_INSPECTED, ACCOUNT_GENTLE,
                                                          .prove = true, .follow = !is_run});
    array_free(&all);
    array_free(&pids);
    return findings;
}
