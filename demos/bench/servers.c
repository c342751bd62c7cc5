/* Two real users of locks, each under a load from several threads. */
#include "bench.h"
#include "operations.h"

#include <arpa/inet.h>
#include <signal.h>
#include <spawn.h>
#include <sqlite3.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CLIENTS = 4, KEYS = 1000, BATCH = 50 };

static sqlite3 *database;
static struct sockaddr_in server = {.sin_family = AF_INET};

static uint64_t in_threads(void *(*client)(void *), uint64_t rounds) {
    pthread_t threads[CLIENTS];
    uint64_t total = 0;
    restart_clock();
    for (int i = 0; i < CLIENTS; i++)
        must(pthread_create(&threads[i], NULL, client, (void *)(rounds / CLIENTS)),
             "pthread_create");
    for (int i = 0; i < CLIENTS; i++) {
        void *done;
        pthread_join(threads[i], &done);
        total += (uintptr_t)done;
    }
    return total;
}

static void *query(void *rounds) {
    sqlite3_stmt *write, *read;
    uintptr_t done = 0;
    must(sqlite3_prepare_v2(database, "replace into t values (?1, hex(?1))", -1, &write, NULL),
         "prepare");
    must(sqlite3_prepare_v2(database, "select v from t where k = ?1", -1, &read, NULL), "prepare");
    for (uintptr_t i = 0; i < (uintptr_t)rounds; i++) {
        sqlite3_bind_int(write, 1, (int)(i % KEYS));
        sqlite3_bind_int(read, 1, (int)(i % KEYS));
        done += sqlite3_step(write) == SQLITE_DONE && sqlite3_step(read) == SQLITE_ROW;
        sqlite3_reset(write);
        sqlite3_reset(read);
    }
    sqlite3_finalize(write);
    sqlite3_finalize(read);
    return (void *)done;
}

uint64_t use_sqlite(uint64_t rounds) {
    must(
        sqlite3_open_v2(":memory:", &database, SQLITE_OPEN_READWRITE | SQLITE_OPEN_FULLMUTEX, NULL),
        "open");
    must(sqlite3_exec(database, "create table t (k integer primary key, v)", NULL, NULL, NULL),
         "create");
    return in_threads(query, rounds);
}

static int dial(void) {
    for (int tries = 0; tries < 1000; tries++, usleep(5000)) {
        int line = socket(AF_INET, SOCK_STREAM, 0);
        if (!connect(line, (struct sockaddr *)&server, sizeof server)) return line;
        close(line);
    }
    must(errno, "connect");
    return -1;
}

/* Every answer has the same length. */
static void *ask(void *rounds) {
    static const char answer[] = "STORED\r\nVALUE k000 0 1\r\nx\r\nEND\r\n";
    char text[BATCH * 64];
    int line = dial();
    uintptr_t done = 0;
    while (done < (uintptr_t)rounds) {
        int length = 0;
        for (uintptr_t i = done; i < done + BATCH; i++)
            length +=
                snprintf(text + length, sizeof text - length,
                         "set k%03d 0 0 1\r\nx\r\nget k%03d\r\n", (int)(i % KEYS), (int)(i % KEYS));
        ssize_t expected = BATCH * (sizeof answer - 1);
        if (write(line, text, length) != length ||
            recv(line, text, expected, MSG_WAITALL) != expected)
            break;
        done += BATCH;
    }
    close(line);
    return (void *)done;
}

uint64_t use_memcached(uint64_t rounds) {
    char port[8];
    socklen_t size = sizeof server;
    int probe = socket(AF_INET, SOCK_STREAM, 0);
    server.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    must(bind(probe, (struct sockaddr *)&server, size) ||
                 getsockname(probe, (struct sockaddr *)&server, &size)
             ? errno
             : 0,
         "bind");
    close(probe);
    snprintf(port, sizeof port, "%d", ntohs(server.sin_port));
    pid_t child;
    must(posix_spawnp(&child, "memcached", NULL, NULL,
                      (char *[]){"memcached", "-u", "root", "-l", "127.0.0.1", "-p", port, NULL},
                      environ),
         "memcached");
    close(dial());
    uint64_t done = in_threads(ask, rounds);
    kill(child, SIGKILL);
    waitpid(child, NULL, 0);
    return done;
}
