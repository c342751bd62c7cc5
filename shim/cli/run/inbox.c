#include "shim/cli/run/inbox.h"

#include "shim/cli/output/saved_reports.h"
#include "shim/cli/source/process_status.h"
#include "shim/cli/source/raw_record.h"
#include "shim/shared/buffer.h"
#include "shim/shared/proc.h"
#include "shim/shared/protocol.h"

#include <errno.h>
#include <grp.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/socket.h>
#include <unistd.h>

enum { STEP = 64 * 1024, STEPS_A_TURN = 16, MOST_GROUPS = 256 };

size_t inbox_events(const struct inbox *inbox, struct pollfd events[INBOX_SENDERS + 1]) {
    for (size_t i = 0; i < inbox->count; i++)
        events[i] = (struct pollfd){inbox->senders[i].link, POLLIN, 0};
    events[inbox->count] = (struct pollfd){inbox->listener, POLLIN, 0};
    return inbox->count + 1;
}

static void dismiss(struct inbox *inbox, size_t index) {
    struct inbox_sender *sender = &inbox->senders[index];
    close(sender->link);
    array_free(&sender->record);
    memmove(sender, sender + 1, (--inbox->count - index) * sizeof *sender);
}

/* A helper of the process has connected, unless none could be started. The record has the id from
 * the process's own PID namespace. */
static pid_t process_behind(const struct ucred *peer, struct record record) {
    if (!proc_is_own()) return 0;
    struct array scratch = {0};
    bool is_itself =
        thread_state_read((uint32_t)peer->pid, &scratch).inner_tid == raw_record_pid(record);
    array_free(&scratch);
    return is_itself ? peer->pid : process_status_read(peer->pid).parent;
}

/* A record names the files to take symbols from. Those of another user's process are opened with
 * that user's rights if the command can take them on, and otherwise not at all. */
static struct report *decode(struct arena *arena, const struct inbox_sender *sender, pid_t *pid) {
    struct record record = {sender->record.bytes, sender->record.count};
    struct ucred peer;
    if (getsockopt(sender->link, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}))
        return NULL;
    *pid = process_behind(&peer, record);
    if (peer.uid == geteuid() || !peer.uid) return raw_record_read(arena, record, true, *pid);
    gid_t groups[MOST_GROUPS];
    int count = getgroups(MOST_GROUPS, groups);
    if (count < 0 || setgroups(0, NULL)) return raw_record_read(arena, record, false, 0);
    setfsgid(peer.gid);
    setfsuid(peer.uid);
    bool changed = (uid_t)setfsuid(peer.uid) == peer.uid && (gid_t)setfsgid(peer.gid) == peer.gid;
    struct report *report = raw_record_read(arena, record, changed, *pid);
    setfsuid(geteuid());
    setfsgid(getegid());
    setgroups((size_t)count, groups);
    return report;
}

/* Sets `pid` if the report is straight from a process. */
static struct report *read_report(struct arena *arena, struct inbox_sender *sender, pid_t *pid) {
    if (!sender->record.count || sender->record.bytes[0] != '{') return decode(arena, sender, pid);
    buffer_add(&sender->record, "", 1);
    return sender->record.failed ? NULL : saved_reports_from_inner_run(arena, sender->record.bytes);
}

static void answer(struct inbox *inbox, struct inbox_sender *sender) {
    struct arena *arena = arena_new();
    pid_t pid = 0;
    struct report *report = read_report(arena, sender, &pid);
    if (report) {
        char verdict = inbox->deliver(inbox->context, report, pid) ? PROTOCOL_VERDICT_REPORTED
                                                                   : PROTOCOL_VERDICT_SUPPRESSED;
        send(sender->link, &verdict, 1, MSG_NOSIGNAL);
    }
    arena_release(arena);
}

/* Returns whether the sender has more to say. */
static bool listen_to(struct inbox *inbox, struct inbox_sender *sender) {
    for (int step = 0; step < STEPS_A_TURN; step++) {
        char *room = buffer_extend(&sender->record, STEP);
        if (!room) return false;
        ssize_t got = read(sender->link, room, STEP);
        sender->record.count -= STEP - (got > 0 ? (uint32_t)got : 0);
        if (got < 0) return errno == EAGAIN;
        if (!got) answer(inbox, sender);
        if (!got || sender->record.count > PROTOCOL_LARGEST_RECORD) return false;
    }
    return true;
}

static void listen_to_all(struct inbox *inbox) {
    size_t held = 0;
    for (size_t i = 0; i < inbox->count;) {
        struct inbox_sender *sender = &inbox->senders[i];
        if (listen_to(inbox, sender) &&
            held + sender->record.count <= (size_t)2 * PROTOCOL_LARGEST_RECORD) {
            held += sender->record.count;
            i++;
        } else {
            dismiss(inbox, i);
        }
    }
}

void inbox_serve(struct inbox *inbox) {
    for (int turn = 0; turn < INBOX_SENDERS; turn++) {
        int link = accept4(inbox->listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
        if (link < 0) break;
        if (inbox->count == INBOX_SENDERS) listen_to_all(inbox);
        if (inbox->count == INBOX_SENDERS) dismiss(inbox, 0);
        inbox->senders[inbox->count++] = (struct inbox_sender){.link = link};
    }
    listen_to_all(inbox);
}

void inbox_close(struct inbox *inbox) {
    while (inbox->count) dismiss(inbox, 0);
}
