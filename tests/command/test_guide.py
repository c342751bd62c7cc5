"""Each diff of docs/annotating.md compiles, runs clean, and catches its bug when `ok` is false."""
import re
import unittest

from support import ROOT, Case

PRELUDE = """
#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>
#include <vow.h>
static int ok, ready, ends[2];
static char byte;
static sem_t done;
static pthread_t thread;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static struct { int unused; } pool;
static void enqueue(void *(*job)(void *)) { pthread_create(&thread, NULL, job, NULL); }
"""
MAIN = "int main(int n, char **v) { ok = n == 1; sem_init(&done, 0, 0); pipe(ends); start(); }"


class Guide(Case):
    def test_diffs(self):
        diffs = re.findall(r"```diff\n(.*?)```", (ROOT / "docs/annotating.md").read_text(), re.S)
        self.assertEqual(len(diffs), 5)
        for diff in diffs:
            source = self.here / "guide.c"
            source.write_text(PRELUDE + re.sub(r"(?m)^[+ ]", "", diff) + MAIN)
            program = self.build(source)
            self.assertEqual(self.vow("run", program).stderr, "")
            self.vow("run", "--expect", "omitted-set", program, "bug")


unittest.main()
