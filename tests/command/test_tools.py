"""Sanitizers and Valgrind say under vow what they say alone, and vow still finds its own bugs."""
import os
import shutil
import subprocess
import sys
import unittest

from support import DOWNLOAD, ROOT, VOW, Case

sys.path.append(str(ROOT / "tests/software"))
import catalog  # noqa: E402
import compare  # noqa: E402

BANK = ROOT / "demos/bank.c"
ONCE = """#include <pthread.h>
static pthread_once_t once;
static void again(void) { pthread_once(&once, again); }
int main(void) { again(); }"""
C11_ONCE = """#include <threads.h>
static once_flag flag;
static void nothing(void) {}
int main(void) { return call_once(&flag, nothing), *(int *)&flag; }"""
DETACHED = """#include <sched.h>
#include <thread>
#include <unistd.h>
static __attribute__((noinline)) void start() { std::thread([] { pause(); }).detach(); }
int main() {
    cpu_set_t one = {};
    CPU_SET(sched_getcpu(), &one);
    sched_setaffinity(0, sizeof one, &one);  // so that most threads have not started at the end
    for (int i = 0; i < 8; i++) start();
}"""


class Tools(Case):
    def outcome(self, *command):
        """Meson sets options for the sanitizers, which would change their statuses."""
        done = subprocess.run(command, cwd=self.here, capture_output=True, text=True, timeout=240,
                              env={"PATH": os.environ["PATH"]})
        return compare.Outcome(done.returncode, done.stdout, done.stderr)

    def test_same_diagnosis(self):
        """These cases of `scripts/soak software` need no user or network of their own."""
        cases = [case for case in [*catalog.sanitizers("gcc"), *catalog.valgrind()]
                 if "ubsan" not in case.name]
        shutil.copytree(ROOT / "tests/software/programs", self.here / "programs")
        self.call("make", "-C", "programs", *{case.builds for case in cases})
        for case in cases:
            command = [word.format(here=self.here) for word in case.command]
            with self.subTest(case.name):
                self.assertEqual(compare.problems(case, self.outcome(*command),
                                                  self.outcome(VOW, "run", *command)), [])

    def test_argument_of_a_thread_that_has_not_started(self):
        (self.here / "detached.cpp").write_text(DETACHED)
        program = self.build("detached.cpp", "-fsanitize=address", compiler="c++")
        for _ in range(10):
            self.assertEqual(self.vow("run", program).stderr, "")

    def finds_both_bugs(self, build, *tool):
        self.assertRegex(self.vow("run", *tool, build(BANK), status=66).stderr,
                         r"vow: deadlock(?s:.*)taken +at transfer \S*bank.c:10")
        self.assertEqual(self.vow("run", *tool, build(DOWNLOAD), "fixed").stderr, "")
        return self.vow("run", *tool, build(DOWNLOAD), status=66).stderr

    def test_findings_under_sanitizers(self):
        stalls = ROOT / "tests/programs/stalls.c"
        for compiler in ["gcc", "clang"]:
            for flag in ["-fsanitize=address", "-fsanitize=thread"]:
                def build(source):
                    return self.build(source, flag, "-D_GNU_SOURCE", "-lrt", compiler=compiler)
                with self.subTest(compiler=compiler, flag=flag):
                    report = self.finds_both_bugs(build)
                    is_named = (compiler, flag) != ("clang", "-fsanitize=address")
                    self.assertIn("omitted-set: thread 2" + " (download)" * is_named, report)
                    self.assertEqual(self.vow("run", build(stalls), "wake_ups_in_flight").stderr,
                                     "")

    def test_once_under_thread_sanitizer(self):
        (self.here / "once.c").write_text(ONCE)
        done = self.vow("run", self.build("once.c", "-fsanitize=thread"), status=66)
        self.assertIn("waits in pthread_once", done.stderr)

    def test_thread_sanitizer_does_not_see_c11_once(self):
        """It would mark the flag in its own way."""
        (self.here / "once.c").write_text(C11_ONCE)
        program = self.build("once.c", "-fsanitize=thread")
        self.assertEqual(self.outcome(VOW, "run", program), self.outcome(program))

    def test_findings_under_memcheck(self):
        self.assertIn("(download) ended", self.finds_both_bugs(self.build, "valgrind", "-q"))

    def test_stats_say_what_valgrind_turns_off(self):
        program = self.build(BANK)
        for tool, words in [("none", "dropped: the short path"), ("drd", "under Helgrind or DRD")]:
            done = self.vow("run", "--stats", "valgrind", "-q", f"--tool={tool}", program, "fixed")
            self.assertIn(words, done.stderr)


unittest.main()
