#include "shim/cli/observe/account.h"

#include "shim/cli/base/io.h"
#include "shim/cli/decode/frames.h"
#include "shim/cli/decode/record_to_json.h"
#include "shim/cli/observe/futex_waits.h"
#include "shim/cli/observe/tracer.h"
#include "shim/shared/names.h"
#include "shim/shared/snapshot.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_DESCRIPTORS = 3, SPIN_MS = 20, MOST_STOPPED = 32 };

struct account {
    struct target *target;
    struct peers *peers;
    json_t *finding;
    json_t *locks; /* the addresses of those that have their entry */
    json_int_t last_number;
};

static json_int_t number_of(const struct target_thread *thread) {
    return get_number(thread->json, "number");
}

static json_t *add_thread(struct account *account, uint32_t tid, bool is_main, const char *fate) {
    json_int_t number = is_main && !account->target->remote.root.core ? 1 : ++account->last_number;
    return append(account->finding, "threads",
                  json_pack("{sIsIssssss}", "number", number, "tid", (json_int_t)tid, "role",
                            "party", "fate", fate, "name", ""));
}

/* Gives each of the kernel's threads its entry, and a number if the library has none for it. */
static void match_threads(struct account *account) {
    static const char *const states[] = {[THREAD_GONE] = "unknown",
                                         [THREAD_RUNNING] = "running",
                                         [THREAD_PAUSED] = "running",
                                         [THREAD_ASLEEP] = "asleep",
                                         [THREAD_IN_DISK] = "uninterruptible",
                                         [THREAD_STOPPED] = "stopped",
                                         [THREAD_UNREADABLE] = "unknown"};
    struct target *target = account->target;
    account->last_number = 1;
    for (uint32_t i = 0; i < target->threads.count; i++) target_thread_at(target, i)->json = NULL;
    EACH (entry, json_object_get(account->finding, "threads")) {
        struct target_thread *thread = target_thread(target, (uint32_t)get_number(entry, "tid"));
        if (thread && text_is(entry, "role", "party")) thread->json = entry;
        if (get_number(entry, "number") > account->last_number)
            account->last_number = get_number(entry, "number");
    }
    for (uint32_t i = 0; i < target->threads.count; i++) {
        struct target_thread *thread = target_thread_at(target, i);
        const struct thread_state *state = &thread->state;
        if (!thread->json)
            thread->json =
                add_thread(account, state->tid, state->tid == (uint32_t)target->pid, "alive");
        if (state->tid == (uint32_t)target->pid && !json_object_get(thread->json, "start"))
            put(thread->json, "start", json_pack("{ss}", "function", "main"));
        put(thread->json, "tid", json_integer(state->tid));
        put(thread->json, "name", json_safe_string(state->name));
        put(thread->json, "state",
            json_string(state->activity == THREAD_STOPPED && state->traced
                            ? "traced"
                            : states[state->activity]));
    }
}

/* Whether it has slept since its state was read. Only such a thread is likely to be entering a call
 * that a stop would interrupt. */
static uint64_t sleeps_of(uint32_t tid) {
    char text[4096];
    const char *count =
        strstr(read_proc(text, sizeof text, "%u/status", tid), "\nvoluntary_ctxt_switches:");
    return count ? strtoull(strchr(count, ':') + 1, NULL, 10) : 0;
}

static void locate_running_threads(struct target *target, enum account_manner manner) {
    struct target_thread *running[MOST_STOPPED];
    uint64_t sleeps[MOST_STOPPED];
    int count = 0;
    for (uint32_t i = 0; i < target->threads.count && count < MOST_STOPPED; i++) {
        struct target_thread *thread = target_thread_at(target, i);
        if (thread->state.activity != THREAD_RUNNING || thread->sequence || thread->state.traced)
            continue;
        sleeps[count] = sleeps_of(thread->state.tid);
        running[count++] = thread;
    }
    if (count && manner == ACCOUNT_GENTLE) poll(NULL, 0, SPIN_MS);
    for (int i = 0; i < count; i++) {
        struct thread_state now = thread_state_read_call(running[i]->state.tid);
        if (now.pc)
            running[i]->registers = (struct registers){.pc = now.pc, .sp = now.sp};
        else if (manner == ACCOUNT_BEFORE_KILL || sleeps_of(now.tid) == sleeps[i])
            tracer_read_registers((pid_t)now.tid, &running[i]->registers);
    }
}

static json_t *add_edge(struct account *account, const struct target_thread *from, json_int_t to,
                        const char *kind, json_t *name) {
    return append(
        account->finding, "edges",
        json_pack("{sIsIsssO}", "from", number_of(from), "to", to, "kind", kind, "name", name));
}

/* Its holder is another thread, one that has gone, or for a shared lock one of another process. */
static void add_seen_wait(struct account *account, struct target_thread *thread, json_t *site) {
    const struct seen_wait *seen = &thread->seen;
    const struct target_thread *holder = target_thread(account->target, seen->holder);
    const char *kind = names_of_promises.words[seen->kind];
    json_t *address = record_address(seen->object),
           *lock = json_object_get(account->locks, json_string_value(address));
    if (!lock) {
        lock = append(account->finding, "promises",
                      json_pack("{sosOssss}", "name", futex_waits_name(account->target, thread),
                                "address", address, "kind", kind, "status",
                                seen->abandoned ? "abandoned" : "owned"));
        json_object_set(account->locks, json_string_value(address), lock);
        const json_t *owner = holder ? holder->json
                              : seen->abandoned
                                  ? add_thread(account, seen->holder, false,
                                               account->target->forked ? "lost-in-fork" : "ended")
                                  : NULL;
        if (owner) put(lock, "owner", json_integer(get_number(owner, "number")));
    }
    json_t *name = json_object_get(lock, "name"), *wait = json_object_get(thread->json, "wait");
    json_t *promise = json_incref(json_object_get(wait, "promise"));
    wait = json_pack("{sssbsOsOsO}", "call", names_of_calls.words[seen->call], "timed", false,
                     "object", name, "address", address, "site", site);
    put(wait, "promise", promise);
    put(thread->json, "wait", wait);
    json_t *edge = json_object_get(lock, "owner") || seen->holder
                       ? add_edge(account, thread, get_number(lock, "owner"), kind, name)
                       : NULL;
    json_object_set(edge, "address", address);
    if (!json_object_get(lock, "owner")) put(edge, "tid", json_integer(seen->holder));
    json_decref(address);
}

/* Adds a peer's words to the sleep, and an edge to each of its processes. Takes `peer`. */
static void add_peer(struct account *account, struct target_thread *thread, json_t *sleep,
                     json_t *peer, bool with_edges) {
    if (!peer) return;
    const char *before = get_text(sleep, "what");
    put(sleep, "what",
        json_sprintf("%s%s%s", before, *before ? "; or " : "", get_text(peer, "text")));
    EACH (pid, with_edges ? json_object_get(peer, "pids") : NULL)
        json_object_set(
            add_edge(account, thread, 0, get_text(peer, "kind"), json_object_get(peer, "name")),
            "pid", pid);
    json_decref(peer);
}

/* An event loop with many descriptors does not depend on any one of them. */
static void add_descriptors(struct account *account, struct target_thread *thread, json_t *sleep) {
    struct target *target = account->target;
    struct sleep_descriptor found[MOST_DESCRIPTORS];
    size_t count = sleep_descriptors(&thread->state, &target->memory, found, MOST_DESCRIPTORS);
    for (size_t i = 0; i < count && i < MOST_DESCRIPTORS; i++)
        add_peer(account, thread, sleep,
                 account->peers
                     ? peers_of_descriptor(account->peers, target->pid, found[i])
                     : json_pack("{so}", "text", json_sprintf("on descriptor %d", found[i].number)),
                 count <= MOST_DESCRIPTORS);
    if (count > MOST_DESCRIPTORS)
        add_peer(account, thread, sleep,
                 json_pack("{so}", "text",
                           json_sprintf("on %zu more descriptors", count - MOST_DESCRIPTORS)),
                 false);
}

static void add_sleep(struct account *account, struct target_thread *thread, json_t *site) {
    struct target *target = account->target;
    const struct thread_state *state = &thread->state;
    struct sleep what = sleep_of(state);
    int call =
        what.kind == SLEEP_IN_FUTEX && !thread->sequence ? futex_waits_call(target, thread) : -1;
    /* All of glibc's inner locks sleep in the same function as those of stdio. */
    const char *known = call == WAIT_STREAM_LOCK ? "a lock inside libc"
                        : call >= 0              ? names_of_calls.words[call]
                                                 : what.call;
    json_t *sleep =
        json_pack("{sosbsO}", "call",
                  known ? json_string(known) : json_sprintf("system call %ld", state->call),
                  "timed", what.timed, "site", site);
    put(thread->json, "sleep", sleep);
    char path[256] = "";
    if (what.kind == SLEEP_IN_FUTEX) {
        json_t *word = symbols_name(target_symbols(target), state->arguments[0]);
        char *whole = word ? strdup(json_string_value(word)) : NULL;
        /* A condvar's or a barrier's word lies inside the object. */
        if (whole && call >= 0) whole[strcspn(whole, "+")] = '\0';
        put(sleep, "what",
            whole ? json_sprintf("for `%s`", whole)
                  : json_sprintf("for `0x%" PRIx64 "`", state->arguments[0]));
        free(whole);
        json_decref(word);
    } else if (what.kind == SLEEP_OPENS && target->memory.read(&target->memory, state->arguments[1],
                                                               path, sizeof path - 1) > 0) {
        json_t *name = json_safe_string(path);
        put(sleep, "what", json_sprintf("for %s", json_string_value(name)));
        json_decref(name);
    } else if (what.kind == SLEEP_FOR_FILE_LOCK && account->peers) {
        add_peer(account, thread, sleep,
                 peers_of_file_lock(account->peers, target->pid, state, &target->memory), true);
    } else {
        add_descriptors(account, thread, sleep);
    }
    bool by_signal = (what.kind == SLEEP_FOR_SIGNAL || what.kind == SLEEP_SELECTS) &&
                     sleep_hears_children(state) && target->threads.count == 1;
    if (account->peers && (what.kind == SLEEP_FOR_CHILD || by_signal))
        add_peer(account, thread, sleep,
                 peers_of_child_wait(account->peers, target->pid, sleep_child(state)), true);
}

static void describe_thread(struct account *account, struct target_thread *thread) {
    struct target *target = account->target;
    const json_t *wait = json_object_get(thread->json, "wait");
    if ((wait && !text_is(wait, "call", names_of_calls.words[WAIT_BLOCK])) || !thread->registers.pc)
        return;
    json_t *frames =
        unwind_thread(target_symbols(target), TARGET_MACHINE, &target->memory, thread->registers);
    json_t *site = frames_locate(json_object(), frames);
    put(thread->json, "backtrace", frames);
    frames_name_thread(thread->json, frames);
    if (thread->seen.found)
        add_seen_wait(account, thread, site);
    else if (thread->state.call != THREAD_NO_CALL && thread->state.activity != THREAD_PAUSED)
        add_sleep(account, thread, site);
    else
        json_object_set(thread->json, "site", site);
    json_decref(site);
}

static json_t *begin(struct account *account, enum finding_kind kind) {
    struct target *target = account->target;
    struct array raw = {0};
    snapshot_process(&raw, (uint32_t)target->pid, kind, target->program, &target->remote);
    account->finding = record_to_json_with((struct record){raw.bytes, raw.failed ? 0 : raw.count},
                                           target_symbols(target), &target->memory);
    array_free(&raw);
    if (account->finding) match_threads(account);
    return account->finding;
}

json_t *account_of_state(struct target *target, enum finding_kind kind, struct peers *peers,
                         enum account_manner manner) {
    struct account account = {.target = target, .peers = peers};
    if (target->live && manner != ACCOUNT_UNSEEN) locate_running_threads(target, manner);
    if (!begin(&account, kind)) return NULL;
    account.locks = json_object();
    for (uint32_t i = 0; i < target->threads.count; i++)
        describe_thread(&account, target_thread_at(target, i));
    if (target->other_build)
        append(account.finding, "notes",
               json_string("its libvow.so is from another build, so its records are left out"));
    json_decref(account.locks);
    return account.finding;
}

static json_t *flagged(json_t *set, json_int_t number, bool add) {
    char key[24];
    snprintf(key, sizeof key, "%lld", number);
    if (add) put(set, key, json_true());
    return json_object_get(set, key);
}

/* Of a deadlock's member, the one edge to the next. Of the others, each that stays among them. */
static void keep_edges(struct target *target, const struct outside_proof *proof, json_t *finding,
                       json_t *members) {
    json_t *kept = json_array();
    for (uint32_t i = 0; i < proof->members.count; i++) {
        const struct proof_member *member = (const struct proof_member *)proof->members.items + i;
        const struct target_thread *from = target_thread(target, member->tid),
                                   *next = proof->kind == FINDING_DEADLOCK
                                               ? target_thread(target, member->next)
                                               : NULL;
        bool done = false;
        EACH (edge, json_object_get(finding, "edges")) {
            json_int_t to = get_number(edge, "to");
            if (done || get_number(edge, "from") != number_of(from) ||
                (next && to != number_of(next)))
                continue;
            if (proof->kind == FINDING_ABANDONED_LOCK &&
                !strcmp(get_text(edge, "address"),
                        get_text(json_object_get(from->json, "wait"), "address"))) {
                put(finding, "thread", json_integer(to));
                json_object_set(finding, "object", json_object_get(edge, "name"));
                put(from->json, "role", json_string("waiter"));
                flagged(members, to, true);
            }
            if (flagged(members, to, false)) json_array_append(kept, edge);
            done = next;
        }
    }
    put(finding, "edges", kept);
}

/* The holders that have left the waiter's team are the members, and the last is at fault. */
static void blame_holders(json_t *finding, json_t *waiter, json_t *members, json_t *promises) {
    put(finding, "cause", json_string("no-holder"));
    put(waiter, "role", json_string("waiter"));
    EACH (promise, json_object_get(finding, "promises")) {
        if (!text_is(promise, "address", get_text(json_object_get(waiter, "wait"), "address")))
            continue;
        json_array_append(promises, promise);
        if (!get_number(promise, "owner")) continue;
        flagged(members, get_number(promise, "owner"), true);
        put(finding, "thread", json_integer(get_number(promise, "owner")));
    }
}

json_t *account_of_proof(struct target *target, const struct outside_proof *proof) {
    json_t *finding = account_of_state(target, proof->kind, NULL, ACCOUNT_UNSEEN);
    if (!finding) return NULL;
    json_t *members = json_object(), *threads = json_array(), *promises = json_array();
    for (uint32_t i = proof->members.count; i--;) {
        json_int_t number = number_of(
            target_thread(target, ((const struct proof_member *)proof->members.items)[i].tid));
        flagged(members, number, true);
        put(finding, "thread", json_integer(number));
    }
    keep_edges(target, proof, finding, members);
    if (proof->kind == FINDING_OMITTED_SET)
        blame_holders(
            finding,
            target_thread(target, ((const struct proof_member *)proof->members.items)->tid)->json,
            members, promises);
    EACH (thread, json_object_get(finding, "threads"))
        if (flagged(members, get_number(thread, "number"), false))
            json_array_append(threads, thread);
    EACH (promise, json_object_get(finding, "promises")) {
        bool needed = false;
        EACH (edge, json_object_get(finding, "edges"))
            needed |= text_is(edge, "address", get_text(promise, "address")) &&
                      (get_number(edge, "to") == get_number(promise, "owner") ||
                       text_is(edge, "kind", "offer"));
        if (needed) json_array_append(promises, promise);
    }
    put(finding, "threads", threads);
    put(finding, "promises", promises);
    if (proof->kind == FINDING_ABANDONED_LOCK) put(finding, "edges", json_array());
    json_decref(members);
    return finding;
}

const char *account_obstacle(pid_t pid, int error) {
    char path[32], scope[8];
    struct stat status;
    snprintf(path, sizeof path, "/proc/%d/mem", pid);
    if (error == ENOEXEC) return "it is a 32-bit program";
    if (error != EPERM) return strerror(error);
    if (!stat(path, &status) && status.st_uid != geteuid())
        return "permission denied: it is another user's, or has made itself undumpable; run vow as "
               "root";
    if (*read_proc(scope, sizeof scope, "sys/kernel/yama/ptrace_scope") > '0')
        return "permission denied by Yama; run vow as root, start the program under `vow run "
               "--timeout`, or set the sysctl kernel.yama.ptrace_scope to 0";
    return "permission denied; vow needs what a debugger needs, which in a container is "
           "--cap-add=SYS_PTRACE";
}

json_t *account_of_unreadable(struct target *target, int error) {
    struct account account = {.target = target};
    target->remote = (struct remote){.memory = &target->memory};
    target_read_threads(target, false);
    put(begin(&account, FINDING_TIMEOUT), "unreadable",
        json_string(account_obstacle(target->pid, error)));
    return account.finding;
}
