"""What surrounds a run in a shell is no part of it: inherited children, and ends of pipes."""
import os
import pty
import re
import signal
import sys
import unittest
from pathlib import Path

from support import CYCLE, VOW, Case, end_session_of, eventually, scenario, session_of

# It starts an orphan once the run has begun, and both wait until the test is over.
HELPER = """mkfifo go
(read <go; (sh -c 'echo $$ >orphan; exec sleep 900' &); exec sleep 900) >/dev/null 2>&1 &
echo $! >helper
"""
PROGRAM = "echo >go; until test -s orphan; do sleep 0.01; done; echo"


class Plumbing(Case):
    def shell(self, script, **options):
        return self.call("bash", "-c", script, **options)

    def beside_helper(self, options, rest):
        return self.start("bash", "-c", f"{HELPER}exec {VOW} run {options} sh -c '{PROGRAM}{rest}'",
                          asleep=False)

    def outsiders(self):
        return {int((self.here / name).read_text()) for name in ["helper", "orphan"]}

    def programs_inspected(self, process):
        report = self.vow("inspect", str(process.pid)).stdout
        return [Path(path).resolve() for path in re.findall(r"in process \d+, (\S+);", report)]

    def test_report_reaches_an_inherited_reader(self):
        done = self.shell(f"exec {VOW} run --timeout 0.3 sleep 900 2> >(sort)", status=66)
        self.assertIn("vow: timeout", done.stdout)
        self.assertNotIn("sort", done.stdout)

    def test_inherited_children_are_not_reported_or_killed(self):
        run = self.beside_helper("--json=j", "; read line")
        self.assertEqual(self.programs_inspected(run), [Path("/bin/sh").resolve()])
        run.terminate()
        self.assertEqual(run.wait(120), -signal.SIGTERM)
        self.assertEqual(len(self.findings()), 1)
        self.assertLessEqual(self.outsiders(), session_of(run.pid).keys())

    def test_inherited_children_do_not_outlive_the_run(self):
        run = self.beside_helper("", "; exit 7")
        self.assertEqual((run.communicate(timeout=120)[1], run.returncode), ("", 7))

    def test_inherited_children_do_not_delay_a_stall(self):
        run = self.beside_helper("--stall-grace=900", f"; {scenario('hung')} parked")
        self.assertIn("vow: stall", run.communicate(timeout=120)[1])
        self.assertLessEqual(self.outsiders(), session_of(run.pid).keys())

    def test_orphans_of_the_run_stay_in_it(self):
        run = self.beside_helper("--json=j", "; (sleep 901 &); echo; read line")
        run.stdout.readline()
        run.terminate()
        run.wait(120)
        pids = {process["pid"] for process in self.processes()}
        self.assertEqual((len(pids), pids & self.outsiders()), (2, set()))

    def test_orphans_of_the_run_end_at_a_timeout(self):
        """Whether the orphan has started by then makes no difference to what must be left."""
        script = f"sleep 900 & echo $!; exec {VOW} run --timeout=1 sh -c '(sleep 901 &); read line'"
        run = self.start("sh", "-c", "echo; " + script, asleep=False)
        helper = int(run.stdout.readline())
        self.assertEqual(run.wait(120), 66)
        eventually(lambda: session_of(run.pid).keys() == {helper})

    def test_keeper_lets_an_orphaned_group_ignore_a_stop(self):
        """With no shell above it, as under `ssh -t`, nobody could continue the run."""
        script = f"sleep 900 & exec {VOW} run sh -c 'echo ready; read line; exit 7'"
        leader, terminal = pty.fork()
        if not leader:
            os.execvp("sh", ["sh", "-c", script])
        self.addCleanup(os.close, terminal)
        self.addCleanup(end_session_of, leader)
        os.read(terminal, 100)
        os.write(terminal, b"\x1a\n")
        self.assertEqual(os.waitpid(leader, os.WUNTRACED)[1], 7 << 8)

    def test_keeper_ends_with_the_command(self):
        run = self.beside_helper("", "; echo $PPID; read line")
        keeper = int(run.stdout.readline())
        self.assertEqual(Path(f"/proc/{keeper}/stat").read_text().split()[3], str(run.pid))
        run.kill()
        eventually(lambda: keeper not in session_of(run.pid))

    def test_outer_run_watches_what_an_inner_one_inherited(self):
        script = f"{scenario('hung')} parked & exec {VOW} run tail --pid=$! -f /dev/null"
        self.vow("run", "--stall-grace=0", "--expect=stall", "sh", "-c", script)

    def test_inspect_of_a_hunt_leaves_inherited_children_out(self):
        program = "mkfifo go; echo >ready; read line <go"
        hunt = self.start("sh", "-c", f"sleep 900 & echo; exec {VOW} hunt sh -c '{program}'",
                          asleep=False)
        eventually((self.here / "ready").exists)
        self.assertEqual(self.programs_inspected(hunt), [Path("/bin/sh").resolve()])

    def test_process_1_keeps_its_output(self):
        done = self.call(*self.pid_namespace("--mount-proc"), VOW, "run", "sh", "-c",
                         "sleep 0.2; echo logged >/proc/1/fd/1")  # less would only test less
        self.assertEqual((done.stdout, done.stderr), ("logged\n", ""))

    def test_lock_from_before_the_run_stays(self):
        lock = "import fcntl, os, sys, time; file = os.open('lock', os.O_CREAT | os.O_RDWR); "
        take = "fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB); "
        wrapper = lock + take + "os.set_inheritable(file, 1); os.execv(sys.argv[1], sys.argv[1:])"
        done = self.call(sys.executable, "-c", wrapper, VOW, "run", sys.executable, "-c",
                         lock + "time.sleep(0.2); " + take, status=1)
        self.assertIn("BlockingIOError", done.stderr)

    def test_program_can_release_an_inherited_file(self):
        self.shell(f"exec 9>lock; flock 9; "
                   f"exec {VOW} run sh -c 'exec 9>&-; flock -w 100 lock true'")

    def test_reader_sees_the_end(self):
        for number, redirection in [(1, ""), (5, "5>&1 >/dev/null")]:
            serve = f"echo ready >&{number}; exec {number}>&-; read line <go"
            done = self.shell(f"mkfifo go; {VOW} run sh -c '{serve}' {redirection} | "
                              "(cat; echo >go); rm go")
            self.assertEqual((done.stdout, done.stderr), ("ready\n", ""))

    def test_writer_sees_the_end(self):
        self.shell(f"mkfifo go; (yes; echo >go) | {VOW} run sh -c 'exec <&-; read line <go'")

    def test_input_of_a_hunt_comes_from_outside(self):
        """The parked child is no stall, as its parent is about to end it. A shorter sleep would
        only test less."""
        script = f"{scenario('hung')} parked & read line; kill $!"
        self.shell(f"(sleep 1; echo) | {VOW} hunt --runs=1 sh -c '{script}'")

    def test_reports_still_reach_their_pipes(self):
        for place in ["-", "/dev/stdout", ">(cat)"]:
            done = self.shell(f"{VOW} run --json {place} {self.build(CYCLE)}", status=66)
            self.assertIn('"kind":"deadlock"', done.stdout.replace(" ", ""))


unittest.main()
