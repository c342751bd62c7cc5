#include "shim/cli/source/sockets.h"

#include "shim/shared/proc.h"

#include <arpa/inet.h>
#include <linux/netlink.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <linux/unix_diag.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Returns false if it is no Unix socket that the kernel will speak of. */
static bool ask_for_peer(unsigned long inode, unsigned long *peer) {
    struct {
        struct nlmsghdr header;
        struct unix_diag_req request;
    } question = {{sizeof question, SOCK_DIAG_BY_FAMILY, NLM_F_REQUEST, 0, 0},
                  {.sdiag_family = AF_UNIX,
                   .udiag_states = ~0U,
                   .udiag_ino = (uint32_t)inode,
                   .udiag_show = UDIAG_SHOW_PEER,
                   .udiag_cookie = {~0U, ~0U}}};
    struct {
        struct nlmsghdr header;
        struct unix_diag_msg message;
        struct rtattr attribute;
        uint32_t peer, rest[16];
    } reply = {0};
    int kernel = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_SOCK_DIAG);
    if (kernel < 0) return false;
    bool answered = send(kernel, &question, sizeof question, 0) > 0 &&
                    recv(kernel, &reply, sizeof reply, MSG_DONTWAIT) > 0 &&
                    reply.header.nlmsg_type == SOCK_DIAG_BY_FAMILY;
    close(kernel);
    *peer = answered && reply.attribute.rta_type == UNIX_DIAG_PEER ? reply.peer : 0;
    return answered;
}

/* Its ends read "ADDRESS:PORT" in hexadecimal, the address as words in host order. */
struct connection {
    char near[48], far[48];
    unsigned long inode;
};

/* Finds it by its inode, or if that is 0 by its ends. */
static bool find_in(uint32_t tid, const char *table, struct connection *wanted) {
    char path[PROC_PATH], line[256], inode[24];
    struct connection row;
    bool found = false;
    FILE *file = fopen(proc_path(path, tid, table), "re");
    while (file && !found && fgets(line, sizeof line, file)) {
        if (sscanf(line, "%*s %47s %47s %*s %*s %*s %*s %*s %*s %23s", row.near, row.far, inode) !=
            3)
            continue;
        row.inode = strtoul(inode, NULL, 10);
        found = wanted->inode ? row.inode == wanted->inode
                              : !strcmp(row.near, wanted->near) && !strcmp(row.far, wanted->far);
    }
    if (file) fclose(file);
    if (found) *wanted = row;
    return found;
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

struct socket_facts sockets_read(struct arena *arena, uint32_t tid, unsigned long inode) {
    static const char *const tables[][2] = {
        {"net/tcp", "TCP"}, {"net/tcp6", "TCP"}, {"net/udp", "UDP"}, {"net/udp6", "UDP"}};
    struct socket_facts facts = {0};
    if (ask_for_peer(inode, &facts.peer)) facts.protocol = "Unix";
    for (size_t i = 0; !facts.protocol && i < sizeof tables / sizeof *tables; i++) {
        struct connection own = {.inode = inode}, other = {0};
        if (!find_in(tid, tables[i][0], &own)) continue;
        char *address = arena_alloc(arena, INET6_ADDRSTRLEN);
        facts.protocol = tables[i][1];
        facts.address = address;
        facts.port = read_end(own.far, address);
        facts.is_connected = facts.port;
        if (!facts.is_connected) facts.port = read_end(own.near, address);
        memcpy(other.near, own.far, sizeof other.near);
        memcpy(other.far, own.near, sizeof other.far);
        if (facts.is_connected && find_in(tid, tables[i][0], &other)) facts.peer = other.inode;
    }
    return facts;
}
