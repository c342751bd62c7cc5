#include "shim/cli/run/outer_run.h"

#include "shim/cli/model/report_json.h"
#include "shim/shared/protocol.h"

#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

/* It waits for the verdict, as the outer run may end with this one; but not for a stopped run. */
static bool tell(const struct sockaddr_un *address, const char *text) {
    static const struct timeval patience = {.tv_sec = 10};
    int link = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (link < 0) return false;
    setsockopt(link, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    setsockopt(link, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    char verdict;
    bool told = !connect(link, (const struct sockaddr *)address, sizeof *address) &&
                send(link, text, strlen(text), MSG_NOSIGNAL) == (ssize_t)strlen(text) &&
                !shutdown(link, SHUT_WR) && read(link, &verdict, 1) == 1;
    close(link);
    return told;
}

void outer_run_tell(const char *path, const report_list *findings) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    bool listens = snprintf(address.sun_path, sizeof address.sun_path, "%s" PROTOCOL_SOCKET_SUFFIX,
                            path) < (int)sizeof address.sun_path;
    struct arena *scratch = arena_new();
    for (size_t i = 0; listens && i < findings->count; i++) {
        struct arena_stream line;
        report_json_write(arena_stream_open(&line), findings->items[i]);
        listens = tell(&address, arena_stream_close(&line, scratch));
    }
    arena_release(scratch);
}
