"""Hangs in Python and its extensions. VOW_PYTHONS may list interpreters, with colons between."""
import json
import os
import re
import shutil
import subprocess
import sys
import unittest
import xml.etree.ElementTree as ElementTree
from pathlib import Path

from support import LIBVOW, VOW, Case, eventually, opening

FOLDER = Path(__file__).with_name("python")
SCRIPT = FOLDER / "scripts.py"
ASK = "import sys, sysconfig as s; print(sys.version_info[1], s.get_config_var('LIBDIR'))"


def at(mark, name="scripts.py"):
    """The file and the line that has this mark."""
    lines = (FOLDER / name).read_text().splitlines()
    [line] = [i for i, each in enumerate(lines, 1) if re.search(rf" {mark}( |$)", each)]
    return f"{name}:{line}"


def place(site):
    return f"{Path(site['file']).name}:{site['line']}"


def script_lines(thread):
    return [place(frame) for frame in thread.get("backtrace", []) if frame.get("python")]


def site_of(thread):
    return place((thread.get("wait") or thread["sleep"])["site"])


class Python(Case):
    python = "/usr/bin/python3"

    def setUp(self):
        super().setUp()
        minor, folder = self.call(self.python, "-c", ASK).stdout.split()
        self.minor, name = int(minor), f"libpython3.{minor}.so.1.0"
        self.library = next(iter([*Path(folder).glob(name),
                                  *Path(folder).glob(f"*-linux-gnu/{name}")]), None)
        self.call("cc", "-g", "-pthread", "-shared", "-fPIC", FOLDER / "extension.c",
                  "-o", "extension")

    def script(self, name):
        return [self.python, "-B", SCRIPT, name]

    def embedded(self, name):
        if not self.library:
            self.skipTest("this Python has no shared library")
        self.call("cc", "-g", "-pthread", FOLDER / "embedded.c", self.library, "-o", "embedded",
                  f"-Wl,-rpath,{self.library.parent}")
        return ["./embedded", name]

    def hang(self, command, kind, *options):
        """Returns the opening and the finding."""
        report = self.vow("run", "--json", "j", *options, "--", *command, status=66).stderr
        [finding] = self.findings()
        self.assertEqual(finding["kind"], kind, report)
        return opening(report), finding

    def inspect(self, *words, until):
        """Inspects again and again, as the process may not have got there yet."""
        def has_arrived():
            self.report = subprocess.run([VOW, "inspect", "--json", "j", *map(str, words)],
                                         cwd=self.here, capture_output=True, text=True).stdout
            return until in " ".join(self.report.split())
        eventually(has_arrived)
        return self.findings()[0]

    def core_of(self, process):
        self.call("gcore", "-o", "core", str(process.pid))
        return f"core.{process.pid}"

    def check_lock_against_gil(self, finding):
        self.assertEqual(finding["kind"], "deadlock")
        main, refresher = finding["threads"]
        self.assertEqual(finding["thread"], main["number"])
        self.assertEqual(refresher["name"], "refresher \N{SNOWMAN}")
        self.assertIn({"from": refresher["number"], "to": 1, "kind": "gil", "name": "the GIL"},
                      [{key: edge[key] for key in edge if key != "address"}
                       for edge in finding["edges"]])
        self.assertEqual(site_of(main), at("USES_CACHE", "extension.c"))
        self.assertEqual(site_of(refresher), at("CALLS_BACK", "extension.c"))
        self.assertEqual(script_lines(main)[0], at("LOOKS_UP"))
        self.assertEqual(script_lines(refresher)[0], at("REFRESHES"))
        self.assertNotIn("_PyEval_EvalFrameDefault", json.dumps(finding["threads"][0]["backtrace"]))

    def test_cycle_through_the_gil_while_others_run(self):
        text, finding = self.hang(self.script("lock_against_gil_beside_others"), "deadlock",
                                  "--sarif", "s", "--junit", "x", "--dot", "d")
        self.check_lock_against_gil(finding)
        self.assertRegex(text, r"awaits the GIL, held by thread 1")
        for mark in ["LOOKS_UP", "REFRESHES"]:
            self.assertIn(at(mark), text)
            self.assertIn(at(mark),
                          "".join(ElementTree.parse(self.here / "x").getroot().itertext()))
        self.assertIn("scripts.py", (self.here / "s").read_text())
        self.assertIn("the GIL", (self.here / "d").read_text())
        self.assertEqual(opening(self.vow("report", "j").stdout), text)

    def test_cycle_from_outside_and_in_a_core(self):
        for env in [{}, {"LD_PRELOAD": LIBVOW}]:
            process = self.start(*self.script("lock_against_gil"), asleep=False, env=env)
            live = self.inspect(process.pid, until="vow: deadlock")
            self.check_lock_against_gil(live)

            def core_has_it():  # a dump may come between two tries for the GIL
                done = subprocess.run([VOW, "inspect", "--json", "j", self.core_of(process)],
                                      cwd=self.here, capture_output=True)
                return done.returncode == 66
            eventually(core_has_it)
            self.check_lock_against_gil(self.findings()[0])
            self.assertEqual(self.findings()[0]["fingerprint"], live["fingerprint"])

    def test_join_against_the_gil(self):
        self.hang(self.script("join_against_gil"), "deadlock")
        for name in ["join_with_gil", "join_beside_poller"]:
            text, _ = self.hang(self.embedded(name), "deadlock")
            self.assertIn("in PyGILState_Ensure at notify " + at("NOTIFIES", "embedded.c"), text)
            self.assertIn(at("JOINS", "embedded.c"), text)

    def test_spinlock_against_the_gil(self):
        self.assertIn("awaits spinlock",
                      self.hang(self.script("spinlock_against_gil"), "deadlock")[0])

    def test_gil_taken_twice(self):
        if self.minor >= 13:
            self.skipTest("Python itself aborts")
        text, _ = self.hang(self.embedded("take_twice"), "deadlock")
        self.assertIn("waits for itself", text)

    def test_thread_ends_with_the_gil(self):
        text, _ = self.hang(self.script("thread_ends_with_gil"), "abandoned-lock")
        self.assertIn("(forget_release) returned while holding the GIL", text)

    def test_stall_of_the_holder(self):
        text, _ = self.hang(self.script("condvar_against_gil"), "stall")
        for line in [at("AWAITS_RESULT", "extension.c"), at("COMPUTES", "extension.c"),
                     at("WANTS_RESULT"), "waits for the GIL, held by thread 1"]:
            self.assertIn(line, text)

    def test_finding_of_the_library_has_the_scripts_lines(self):
        command = self.script("two_native_locks")
        reports = [self.hang(command, "deadlock")[0],
                   opening(self.call(*command, env={"LD_PRELOAD": LIBVOW}, status=66).stderr)]
        may_read_parent = not os.geteuid() or not Path("/proc/sys/kernel/yama").exists()
        for text in reports[:1 + may_read_parent]:
            for part in [at("LOCKS_FIRST"), "<lambda> " + at("LOCKS_SECOND"), '"second"']:
                self.assertIn(part, text)

    def test_waits_are_placed_at_the_users_line(self):
        for name, kind, marks in [("lock", "stall", ["ACQUIRES"]),
                                  ("join", "stall", ["JOINS", "GETS"]),
                                  ("child", "deadlock", ["WAITS_FOR_CHILD"]),
                                  ("forked_worker", "stall", ["JOINS_WORKER", "SERVES"])]:
            with self.subTest(name):
                text, _ = self.hang(self.script(name), kind, "--self-contained")
                sites = [site_of(thread) for process in self.processes()
                         for thread in process["threads"] if script_lines(thread)]
                self.assertCountEqual(sites, map(at, marks))
                for mark in marks:
                    self.assertIn(at(mark), text)

    def test_child_is_not_placed_at_its_parents_line(self):
        for name in ["join_before_draining", "join_before_draining_by_server"]:
            text, _ = self.hang(self.script(name), "deadlock", "--self-contained")
            self.assertIn(at("JOINS_EARLY"), text)
            self.assertRegex(text, r"QueueFeederThread.* sleeps in write on a full pipe")
            lines = [line for process in self.processes()[1:] for thread in process["threads"]
                     for line in script_lines(thread)]
            self.assertTrue(lines)
            self.assertNotRegex(" ".join(lines), r"scripts.py|<string>")

    def test_join_leads_to_the_joined_thread(self):
        for name in ["join", "ends_without_join"]:
            text, _ = self.hang(self.script(name), "stall", "--self-contained")
            self.assertIn('the waits lead to thread 2 "consumer"', text)
            self.assertIn("| queue.Queue().get()", text)

    def test_fingerprints_follow_the_lines(self):
        first, again, other = (
            self.hang(self.script(name), "stall", "--self-contained")[1]["fingerprint"]
            for name in ["lock", "lock", "other_lock"])
        self.assertEqual(first, again)
        self.assertNotEqual(first, other)

    def test_frames_are_those_that_python_sees(self):
        process = self.start(*self.script("tangle"))
        expected = (self.here / "frames").read_text(encoding="utf-8").splitlines()
        for subject in [process.pid, self.core_of(process)]:
            frames = self.inspect(subject, until=at("ACQUIRES"))["threads"][0]["backtrace"]
            found = [f"{frame['function'].rpartition('.')[2]} {frame['file']}:{frame['line']}"
                     for frame in frames if frame.get("python")]
            self.assertEqual(found[2:], expected)

    def test_busy_script_is_placed_but_not_said_to_spin(self):
        process = self.start("sh", "-c", 'echo; exec "$@"', "-", *self.script("loop"), asleep=False)
        busy = self.inspect(process.pid, until="always at loop")["threads"][0]["busy"]
        self.assertFalse(busy["spins"])
        self.assertIn(int(at("LOOPS").partition(":")[2]) - busy["within"]["line"], [0, -1])

    def test_correct_scripts_are_silent(self):
        for name in ["slow_native_holder", "busy_threads", "forks_beside_waiters",
                     "lends_its_state", "shuts_down_with_waiters"]:
            with self.subTest(name):
                done = self.vow("run", "--self-contained", "--stall-grace", "0.1", "--",
                                *self.script(name), env={"PYTHONWARNINGS": "ignore"})
                self.assertEqual(done.stderr, "")

    def test_correct_embedders_are_silent(self):
        for name in ["lend_state", "join_after_release"]:
            self.assertEqual(self.vow("run", "--", *self.embedded(name)).stderr, "")

    def test_lent_state_is_no_proof_from_outside(self):
        for env in [{}, {"LD_PRELOAD": LIBVOW}]:
            for name in ["lend_state_for_good", "lend_state_until_posted"]:
                process = self.start(*self.embedded(name), asleep=False, env=env)
                self.assertEqual(self.inspect(process.pid, until="for the GIL")["kind"], "timeout")

    def check_unread(self, command, reason):
        process = self.start(*command, asleep=False)
        finding = self.inspect(process.pid, until="in PyGILState_Ensure")
        self.assertEqual(finding["kind"], "timeout")
        self.assertEqual([reason in note for note in finding["notes"]], [True])
        self.assertNotIn("gil", [edge["kind"] for edge in finding.get("edges", [])])

    def test_subinterpreters_and_damage_give_one_line(self):
        self.check_unread(self.embedded("join_with_subinterpreter"), "has subinterpreters")
        self.check_unread(self.embedded("join_with_damage"), "memory is damaged")

    def test_unknown_and_free_threaded_versions_give_one_line(self):
        for version, reason in [(0x036300f0, "version of Python is unknown"),
                                (0x030d00a1, "version of Python is unknown"),
                                (0x030d00f0, "free-threaded"), (0x030e00f0, "damaged")]:
            (self.here / "mock.c").write_text(f"""#include <unistd.h>
                unsigned long Py_Version = {version},
                    _PyRuntime[64] = {{0x7970677562656478, 0x030d00f0, 1}};
                void PyEval_SaveThread(void) {{ pause(); }}
                int main(void) {{ write(1, "\\n", 1); PyEval_SaveThread(); }}""")
            process = self.start(self.build("mock.c"))
            [note] = self.inspect(process.pid, until="PyEval_SaveThread")["notes"]
            self.assertIn(reason, note)


class Pytest(Case):
    def test_the_manuals_recipe_names_the_test(self):
        manual = (FOLDER.parents[2] / "docs/ci.md").read_text()
        words = re.search(r"^vow (run .*) pytest$", manual, re.M)[1].split()
        (self.here / "test_jobs.py").write_text(
            "import queue\ndef test_passes(): pass\ndef test_drains():\n    queue.Queue().get()\n")
        pytest = shutil.which("pytest-3", path="/usr/bin")
        text = opening(self.vow(*words, pytest, status=66).stderr)
        self.assertRegex(text, r"vow: stall: .* in test `test_jobs.py::test_drains \(call\)`")
        self.assertIn("at test_drains test_jobs.py:4", text)


for number, path in enumerate(filter(None, os.environ.get("VOW_PYTHONS", "").split(":"))):
    setattr(sys.modules[__name__], f"Python{number}", type(path, (Python,), {"python": path}))

unittest.main()
