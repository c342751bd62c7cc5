"""Where the kernel's view is incomplete or misleading, vow neither guesses nor goes blind."""
import contextlib
import os
import unittest
from pathlib import Path

from support import DOWNLOAD, LIBVOW, ROOT, VOW, Case, eventually, scenario, session_of

HUNG, OUTSIDE = scenario("hung"), scenario("outside")
POINTER_IN_DATA = """#include <threads.h>
int (*lock)(mtx_t *) = mtx_lock;
volatile int beside = 1;
int main(void) { return --beside; }"""


class Guesses(Case):
    def inspect(self, subject, status, **options):
        return self.vow("inspect", str(subject), status=status, **options).stdout

    def threaded_member(self, process):
        [pid] = (pid for pid, states in session_of(process.pid).items() if len(states) > 1)
        return pid

    def test_core_from_outside_a_pid_namespace(self):
        for name, status, words in [("crowd", 0, "held by thread 2 (fetch)"),
                                    ("mutexes", 66, "vow: deadlock"),
                                    ("holder_has_ended", 66, "vow: abandoned-lock")]:
            process = self.start(*self.pid_namespace(), HUNG, name, processes=2)
            [pid] = session_of(process.pid).keys() - {process.pid}
            self.call("gcore", "-o", "core", str(pid))
            self.assertIn(words, self.inspect(self.here / f"core.{pid}", status))

    def test_holder_goes_by_its_parents_id(self):
        process = self.start(HUNG, "holder_after_raw_clone", processes=2)
        self.assertIn("`first`", self.inspect(self.threaded_member(process), 0))

    def test_thread_missing_from_a_listing(self):
        preload = self.build(ROOT / "tests/command/short_listing.c", "-shared", "-fPIC",
                             "-D_GNU_SOURCE", "-ldl")
        env = {"LD_PRELOAD": str(preload)}
        self.assertEqual(self.vow("run", OUTSIDE, "last_thread_wakes_it", env=env).stderr, "")
        report = self.inspect(self.start(HUNG, "crowd").pid, 0, env=env)
        self.assertIn("the state of 1 thread", report)
        self.assertIn("abandoned-lock",
                      self.inspect(self.start(HUNG, "holder_has_ended").pid, 66, env=env))

    def test_holder_is_younger_than_the_listing(self):
        for around in [[], self.pid_namespace()]:
            process = self.start(*around, HUNG, "relay_of_holders", asleep=False)
            for _ in range(10):
                self.inspect(self.threaded_member(process), 0)

    def test_shell_is_waiting_whenever_it_is_read(self):
        script = f"{HUNG} parked & while :; do sleep 0.002; done"
        for _ in range(10):
            self.vow("run", "--timeout=0.15", "--json=j", "sh", "-c", script, status=66)
            self.assertEqual({finding["kind"] for finding in self.findings()}, {"timeout"})

    def test_waits_that_are_retried(self):
        process = self.start(HUNG, "cycle_of_retried_waits", asleep=False,
                             env={"LD_PRELOAD": LIBVOW, "VOW_OPTIONS": "on_finding=continue"})
        self.assertIn("deadlock", process.stderr.readline())
        # One look may come between two tries.
        eventually(lambda: "vow: deadlock" in self.call(
            "sh", "-c", f'"$VOW" inspect {process.pid} || true').stdout)

    def test_refused_system_calls(self):
        for answer in ["refuse", "kill"]:
            run = [self.build(ROOT / "tests/command/confine.c"), answer, VOW, "run",
                   "--stall-grace=0.1"]
            self.assertEqual(
                self.call(*run, OUTSIDE, "waker_is_a_process_with_the_same_memory").stderr, "")
            for name, kind in [("holder_parks", "stall"), ("child_gets_status_66", "stall"),
                               ("stdio_against_mutex", "deadlock")]:
                done = self.call(*run, f"--expect={kind}", OUTSIDE, name)
                self.assertIn("outside.c", done.stderr)
            for command in [run, [*run[:2], "env", f"LD_PRELOAD={LIBVOW}"]]:
                done = self.call(*command, self.build(DOWNLOAD), status=66)
                self.assertIn("ended without setting `complete`", done.stderr)

    def test_refused_probe_of_a_page(self):
        (self.here / "a.c").write_text(POINTER_IN_DATA)
        confine = self.build(ROOT / "tests/command/confine.c")
        self.assertEqual(self.vow("run", confine, "futex", self.build("a.c")).stderr, "")

    def test_proc_of_another_namespace(self):
        done = self.call(*self.pid_namespace(), VOW, "run", "--stats", "--timeout=0.3", "sleep",
                         "900", status=66)
        self.assertIn("/proc is not of this PID namespace", done.stderr)
        self.assertNotIn("in process", done.stderr)

    def test_stream_locks_of_a_static_program(self):
        program = self.build(ROOT / "tests/programs/hung.c", "-static", "-D_GNU_SOURCE",
                             "-DVOW_DISABLE")
        for each in [program, HUNG]:
            self.vow("run", "--expect=deadlock", "env", each, "list_of_streams")

    def new_cgroup(self):
        own = Path("/proc/self/cgroup").read_text().rpartition("0::")[2].strip()
        for mount in ["/sys/fs/cgroup", "/sys/fs/cgroup/unified"]:
            group = Path(mount + own, f"vow-test-{os.getpid()}")
            if (group.parent / "cgroup.controllers").exists():
                with contextlib.suppress(OSError):
                    group.mkdir()
                    self.addCleanup(group.rmdir)
                    return group
        return self.skipTest("no cgroup of its own can be made")

    def test_frozen_thread_may_have_been_woken(self):
        group = self.new_cgroup()
        process = self.start(HUNG, "mutexes")
        (group / "cgroup.procs").write_text(str(process.pid))
        (group / "cgroup.freeze").write_text("1")
        eventually(lambda: "frozen 1" in (group / "cgroup.events").read_text())
        self.assertIn("frozen", self.inspect(process.pid, 0))
        (group / "cgroup.freeze").write_text("0")
        eventually(lambda: "vow: deadlock" in self.call(
            "sh", "-c", f"{VOW} inspect {process.pid} || true").stdout)


unittest.main()
