/* Runs the scenario that argv[1] names. */
#include "scenario.h"

#include <glob.h>
#include <string.h>
#include <sys/wait.h>

enum { MAX_SCENARIOS = 64 };

static struct {
    const char *name;
    void (*run)(void);
} scenarios[MAX_SCENARIOS];
static int count;

sem_t ready, go;

void scenario_add(const char *name, void (*run)(void)) {
    CHECK(count < MAX_SCENARIOS);
    scenarios[count].name = name;
    scenarios[count++].run = run;
}

void check_failed(const char *condition, const char *file, int line) {
    fprintf(stderr, "%s:%d: CHECK failed: %s\n", file, line, condition);
    _exit(1);
}

pthread_t spawn(void *(*start)(void *), void *argument) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, start, argument) == 0);
    return thread;
}

void *join(pthread_t thread) {
    void *result;
    CHECK(pthread_join(thread, &result) == 0);
    return result;
}

THREAD(bystander) {
    for (;;) sleep(1000);
    return NULL;
}

void keep_alive(void) { pthread_detach(spawn(bystander, NULL)); }

static bool is_awake(const char *stat_path) {
    char state = 'S';
    FILE *file = fopen(stat_path, "r");
    if (!file) return false;
    bool awake = fscanf(file, "%*d (%*[^)]) %c", &state) == 1 && state != 'S' && state != 'Z';
    fclose(file);
    return awake;
}

void await_sleepers(void) {
    for (size_t awake = 2; awake > 1; linger(1)) {
        glob_t threads;
        CHECK(glob("/proc/self/task/*/stat", 0, NULL, &threads) == 0);
        awake = 0;
        for (size_t i = 0; i < threads.gl_pathc; i++) awake += is_awake(threads.gl_pathv[i]);
        globfree(&threads);
    }
}

void linger(int milliseconds) { usleep(milliseconds * 1000); }

struct timespec after(int milliseconds) {
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    time.tv_nsec += milliseconds * 1000000L;
    time.tv_sec += time.tv_nsec / 1000000000;
    time.tv_nsec %= 1000000000;
    return time;
}

int status_of(pid_t child) {
    int status;
    CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status));
    return WEXITSTATUS(status);
}

void on_signal(int number, void (*handler)(int)) {
    struct sigaction action = {.sa_handler = handler};
    CHECK(sigaction(number, &action, NULL) == 0);
}

int main(int argc, char **argv) {
    sem_init(&ready, 0, 0);
    sem_init(&go, 0, 0);
    for (int i = 0; i < count; i++) {
        if (argc != 2 || strcmp(argv[1], scenarios[i].name) != 0) continue;
        scenarios[i].run();
        return 0;
    }
    fprintf(stderr, "usage: %s SCENARIO\n", argv[0]);
    for (int i = 0; i < count; i++) fprintf(stderr, "  %s\n", scenarios[i].name);
    return 2;
}
