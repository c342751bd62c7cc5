"""Each diff of docs/annotating.md compiles, runs clean, and catches its bug when `ok` is false."""
import re
import unittest

from support import ROOT, Case

PRELUDE = """
#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>
#include <vow.h>
static int ok, ready, ends[2], results[3];
static char byte;
static sem_t done, items, room;
static pthread_barrier_t step;
static pthread_t thread;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static struct { int unused; } pool;
static void enqueue(void *(*job)(void *)) { pthread_create(&thread, NULL, job, NULL); }
static void add_and_broadcast(int *value, int more) {
    pthread_mutex_lock(&lock);
    *value += more;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
}
static void wait_until(int *value, int wanted) {
    pthread_mutex_lock(&lock);
    while (*value != wanted) pthread_cond_wait(&changed, &lock);
    pthread_mutex_unlock(&lock);
}
"""
MAIN = "int main(int n, char **v) { ok = n == 1; sem_init(&done, 0, 0); pipe(ends); start(); }"


class Guide(Case):
    def test_diffs(self):
        diffs = re.findall(r"```diff\n(.*?)```", (ROOT / "docs/annotating.md").read_text(), re.S)
        self.assertEqual(len(diffs), 11)
        for diff in diffs:
            source = self.here / "guide.c"
            source.write_text(PRELUDE + re.sub(r"(?m)^[+ ]", "", diff) + MAIN)
            program = self.build(source)
            self.assertEqual(self.vow("run", program).stderr, "")
            kind = "deadlock" if "vow_add" in diff else "omitted-set"
            self.vow("run", "--expect", kind, program, "bug")


unittest.main()
