#include "shim/cli/source/sockets.h"

#include "core/base/sys.h"
#include "shim/cli/base/io.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

#include <arpa/inet.h>
#include <linux/netlink.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <linux/unix_diag.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/xattr.h>
#include <unistd.h>

/* The only attribute that is asked for comes first, if the socket has it. */
static void add_unix(struct sockets *sockets, struct arena *arena, const struct nlmsghdr *header) {
    struct {
        struct unix_diag_msg message;
        struct rtattr attribute;
        uint32_t peer;
    } reply = {0};
    size_t size = NLMSG_PAYLOAD(header, 0);
    memcpy(&reply, NLMSG_DATA(header), size < sizeof reply ? size : sizeof reply);
    unsigned long peer = reply.attribute.rta_type == UNIX_DIAG_PEER ? reply.peer : 0;
    map_put(arena, &sockets->unix_by_inode, MAP_NUMBERS(reply.message.udiag_ino),
            ARENA_NEW(arena, struct socket_facts, .protocol = "Unix", .is_connected = peer,
                      .is_listening = reply.message.udiag_state == TCP_LISTEN,
                      .is_datagram = reply.message.udiag_type == SOCK_DGRAM, .peer = peer));
}

static void read_unix(struct sockets *sockets, struct arena *arena) {
    struct {
        struct nlmsghdr header;
        struct unix_diag_req request;
    } question = {{sizeof question, SOCK_DIAG_BY_FAMILY, NLM_F_REQUEST | NLM_F_DUMP, 0, 0},
                  {.sdiag_family = AF_UNIX, .udiag_states = ~0U, .udiag_show = UDIAG_SHOW_PEER}};
    if (proc_avoids_debug_calls) return;
    int kernel = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_SOCK_DIAG);
    if (kernel < 0) return;
    _Alignas(struct nlmsghdr) char replies[1 << 15];
    send(kernel, &question, sizeof question, 0);
    for (long got; (got = recv(kernel, replies, sizeof replies, MSG_DONTWAIT)) > 0;)
        for (struct nlmsghdr *header = (struct nlmsghdr *)replies; NLMSG_OK(header, got);
             header = NLMSG_NEXT(header, got))
            if (header->nlmsg_type == SOCK_DIAG_BY_FAMILY) add_unix(sockets, arena, header);
    close(kernel);
}

const struct socket_facts *sockets_find_unix(struct sockets *sockets, struct arena *arena,
                                             unsigned long inode) {
    if (!sockets->has_unix) read_unix(sockets, arena);
    sockets->has_unix = true;
    return map_get(&sockets->unix_by_inode, MAP_NUMBERS(inode));
}

/* Its ends read "ADDRESS:PORT" in hexadecimal, the address as words in host order. */
struct connection {
    char near[48], far[48];
    unsigned long state, inode;
};

struct table {
    LIST(struct connection) rows;
    struct map by_inode, by_ends;
};

enum { TCP_TABLES = 2, TABLES = 4 };

static struct map_key ends_of(struct arena *arena, const char *near, const char *far) {
    return map_text(arena_format(arena, "%s %s", near, far));
}

/* Of the thread's network namespace. */
static const struct table *table_of(struct sockets *sockets, struct arena *arena, uint32_t tid,
                                    int which) {
    static const char *const leaves[TABLES] = {"net/tcp", "net/tcp6", "net/udp", "net/udp6"};
    char path[PROC_PATH], line[256], state[8], inode[24];
    proc_read_link(tid, "ns/net", line, sizeof line);
    struct map_key key = ends_of(arena, line, leaves[which]);
    struct table *table = map_get(&sockets->tables, key);
    if (table) return table;
    table = map_put(arena, &sockets->tables, key, arena_alloc(arena, sizeof *table));
    FILE *file = fopen(proc_path(path, tid, leaves[which]), "re");
    for (struct connection read; file && fgets(line, sizeof line, file);) {
        if (sscanf(line, "%*s %47s %47s %7s %*s %*s %*s %*s %*s %23s", read.near, read.far, state,
                   inode) != 4)
            continue;
        read.state = strtoul(state, NULL, 16);
        read.inode = strtoul(inode, NULL, 10);
        struct connection *row =
            LIST_ADD(arena, table->rows, arena_copy(arena, &read, sizeof read));
        map_put(arena, &table->by_inode, MAP_NUMBERS(row->inode), row);
        map_put(arena, &table->by_ends, ends_of(arena, row->near, row->far), row);
    }
    if (file) fclose(file);
    return table;
}

/* Returns the port. */
static unsigned long read_end(const char *end, char address[INET6_ADDRSTRLEN]) {
    uint32_t words[4] = {0};
    size_t length = strcspn(end, ":");
    for (size_t i = 0; i < length / 8 && i < 4; i++) {
        char digits[9] = "";
        words[i] = (uint32_t)strtoul(memcpy(digits, end + 8 * i, 8), NULL, 16);
    }
    inet_ntop(length > 8 ? AF_INET6 : AF_INET, words, address, INET6_ADDRSTRLEN);
    return end[length] ? strtoul(end + length + 1, NULL, 16) : 0;
}

struct socket_facts sockets_find(struct sockets *sockets, struct arena *arena, uint32_t tid,
                                 unsigned long inode) {
    const struct socket_facts *local = sockets_find_unix(sockets, arena, inode);
    struct socket_facts facts = local ? *local : (struct socket_facts){0};
    for (int which = 0; !facts.protocol && which < TABLES; which++) {
        const struct table *table = table_of(sockets, arena, tid, which);
        const struct connection *own = map_get(&table->by_inode, MAP_NUMBERS(inode));
        if (!own) continue;
        char *address = arena_alloc(arena, INET6_ADDRSTRLEN);
        facts.protocol = which < TCP_TABLES ? "TCP" : "UDP";
        facts.address = address;
        facts.port = read_end(own->far, address);
        facts.is_connected = facts.port;
        facts.is_listening = own->state == TCP_LISTEN;
        if (!facts.is_connected) facts.port = read_end(own->near, address);
        const struct connection *other =
            map_get(&table->by_ends, ends_of(arena, own->far, own->near));
        if (facts.is_connected && other) facts.peer = other->inode;
    }
    return facts;
}

bool sockets_may_be_connecting(struct sockets *sockets, struct arena *arena, uint32_t tid,
                               unsigned long port) {
    char address[INET6_ADDRSTRLEN];
    for (int which = 0; which < TCP_TABLES; which++) {
        const struct table *table = table_of(sockets, arena, tid, which);
        FOR_EACH (row, table->rows) {
            bool is_past_accept = row->state == TCP_FIN_WAIT2 || row->state == TCP_TIME_WAIT ||
                                  row->state == TCP_CLOSE_WAIT || row->state == TCP_LAST_ACK;
            if (row->state != TCP_LISTEN && !is_past_accept &&
                (read_end(row->near, address) == port || read_end(row->far, address) == port))
                return true;
        }
    }
    return false;
}

unsigned long sockets_inode_of(const char *name) {
    const char *number = text_after(name, "socket:[");
    return number ? strtoul(number, NULL, 10) : 0;
}

static bool may_have_timeout(int copy, int option) {
    struct timeval timeout;
    return getsockopt(copy, SOL_SOCKET, option, &timeout, &(socklen_t){sizeof timeout}) ||
           timerisset(&timeout);
}

/* Returns -1 on failure. */
static int borrow(pid_t pid, int descriptor, unsigned long inode) {
    int copy = borrow_descriptor(pid, descriptor);
    struct stat file;
    if (copy >= 0 && !fstat(copy, &file) && file.st_ino == inode) return copy;
    if (copy >= 0) close(copy);
    return -1;
}

struct socket_options sockets_read_options(pid_t pid, uint32_t tid, int descriptor,
                                           unsigned long inode) {
    if (proc_avoids_debug_calls) return (struct socket_options){true, true, true, true};
    char path[PROC_PATH], protocol[32] = "";
    getxattr(proc_descriptor_path(path, tid, (uint32_t)descriptor), "system.sockprotoname",
             protocol, sizeof protocol - 1);
    int copy = borrow(pid, descriptor, inode), listens = true;
    getsockopt(copy, SOL_SOCKET, SO_ACCEPTCONN, &listens, &(socklen_t){sizeof listens});
    struct socket_options options = {!*protocol || text_after(protocol, "UNIX"), listens,
                                     may_have_timeout(copy, SO_RCVTIMEO),
                                     may_have_timeout(copy, SO_SNDTIMEO)};
    if (copy >= 0) close(copy);
    return options;
}
