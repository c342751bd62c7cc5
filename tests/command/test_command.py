"""The vow command: statuses, formats, suppressions, timeouts and refusals."""
import json
import os
import shutil
import signal
import subprocess
import time
import unittest
from pathlib import Path
from xml.etree import ElementTree

from support import CYCLE, DOWNLOAD, LIBVOW, VOW, Case


class Command(Case):
    def test_program_passes_through(self):
        done = self.vow("run", "--", "sh", "-c", "cat; echo $LD_PRELOAD; exit 7", input="in ",
                        status=7, env={"LD_PRELOAD": "libanl.so.1"})
        self.assertTrue(done.stdout.startswith("in libanl.so.1:"))
        self.assertEqual(done.stderr, "")
        self.vow("run", "--", "sh", "-c", "kill -TERM $$", status=-15)

    def test_signal_is_forwarded(self):
        script = "trap 'exit 5' TERM; echo; while :; do sleep 0.01; done"
        with subprocess.Popen([VOW, "run", "sh", "-c", script], stdout=subprocess.PIPE) as run:
            run.stdout.readline()
            run.terminate()
            self.assertEqual(run.wait(60), 5)

    def test_tree_is_grouped(self):
        script = f"for i in 1 2 3 4; do {self.build(CYCLE)} 2>&- & done; wait"
        done = self.vow("run", "--json", "j", "--stats", "--", "sh", "-c", script, status=66)
        self.assertEqual([(f["kind"], f["count"]) for f in self.findings()], [("deadlock", 4)])
        self.assertIn("8 promises", done.stderr)

    def test_formats_keep_odd_bytes_as_text(self):
        odd = self.here / os.fsdecode(b"a<&\"\\\x1b\xff")
        self.build(CYCLE).rename(odd)
        live = self.vow("run", "--json=j", "--junit=x", "--sarif=s", "--dot=d", odd, status=66)
        self.assertTrue(self.findings()[0]["program"].endswith('a<&"\\\\x1b\\xff'))
        self.assertEqual(ElementTree.parse(self.here / "x").find(".//failure").text, live.stderr)
        [result] = json.loads((self.here / "s").read_text())["runs"][0]["results"]
        self.assertEqual(result["ruleId"], "deadlock")
        self.assertIn('stroke="red"', self.call("dot", "-Tsvg", "d").stdout)
        self.assertEqual(self.vow("report", "j").stdout, live.stderr)
        (self.here / "j").write_text("\n{oops\n")
        self.assertIn("j:2", self.vow("report", "j", status=125).stderr)

    def test_suppressions(self):
        program, rules = self.build(CYCLE), self.here / "rules"
        for glob in ["listener", "^cycle.c$", "set*ngs"]:
            rules.write_bytes(f"\ufeff# known\r\n\r\n deadlock : {glob} # why\r\n".encode())
            self.assertEqual(self.vow("run", "--suppressions", rules, program).stderr, "")
        self.call(program, env={"LD_PRELOAD": LIBVOW, "VOW_OPTIONS": "suppressions=rules"})
        rules.write_text("stall:listener\ndeadlock:^istener\n")
        self.vow("run", "--suppressions", rules, program, status=66)
        rules.write_text("\ndedlock:x\n")
        done = self.vow("run", "--suppressions", rules, program, status=125)
        self.assertIn("rules:2", done.stderr)

    def test_glob_has_no_other_wildcards(self):
        program, rules = self.build(CYCLE), self.here / "rules"
        rules.write_text("deadlock:listene?\ndeadlock:[l]istener\ndeadlock:\\listener\n")
        self.vow("run", "--suppressions", rules, program, status=66)
        program.rename(self.here / "a[1]?")
        rules.write_text("deadlock:^a[1]?$\n")
        self.vow("run", "--suppressions", rules, "./a[1]?")

    @unittest.skipIf("VOW_SANITIZED" in os.environ, "a sanitized library needs ASAN_OPTIONS")
    def test_follow_exec(self):
        command = ["run", "--", "env", "-i", "printenv"]
        self.assertIn("libvow.so", self.vow(*command).stdout)
        self.assertEqual(self.vow(*command, env={"VOW_OPTIONS": "follow_exec=0"}).stdout, "")

    def test_expect(self):
        program = self.build(CYCLE)
        self.vow("run", "--expect", "deadlock", program)
        self.vow("run", "--expect", "stall", program, status=66)
        self.vow("run", "--expect", "deadlock", program, "fixed", status=1)

    def test_bad_input(self):
        for words, status, word in [(["run", "--nope", "true"], 125, "--nope"),
                                    (["run"], 125, "program"), (["walk"], 125, "walk"),
                                    (["run", "--timeout", "soon", "true"], 125, "soon"),
                                    (["run", "./missing"], 127, "missing"),
                                    (["inspect", "4194305"], 125, "No such process"),
                                    (["run", "--stall-grace", "-1", "true"], 125, "-1"),
                                    (["report", "--stats", "j"], 125, "only for")]:
            self.assertIn(word, self.vow(*words, status=status).stderr)
        for command, env in [([VOW, "run", "true"], {}), (["true"], {"LD_PRELOAD": LIBVOW})]:
            done = self.call(*command, status=125, env={"VOW_OPTIONS": "colour=1", **env})
            self.assertIn("'colour'", done.stderr)

    def test_refusals(self):
        program = self.build(DOWNLOAD, "-static", "-DVOW_DISABLE")
        self.assertIn("static", self.vow("run", program, "fixed", status=125).stderr)
        self.assertIn("vow: stall", self.vow("run", program, status=66).stderr)
        image = bytearray(self.build(DOWNLOAD).read_bytes())
        image[18] = 8  # e_machine
        program.write_bytes(image)
        self.assertIn("architecture", self.vow("run", program, status=125).stderr)
        self.build(DOWNLOAD).chmod(0o4755)
        self.assertIn("setuid", self.vow("run", program, status=125).stderr)

    def test_unwritable_report(self):
        for path in ["/dev/full", "no/such/folder"]:
            done = self.vow("run", "--json", path, self.build(DOWNLOAD), status=66)
            self.assertIn("omitted-set", done.stderr)
            self.assertIn(f"cannot write {path}", done.stderr)

    @unittest.skipIf("VOW_SANITIZED" in os.environ, "the two compilers' runtimes do not mix")
    def test_stripped_fixed_address_and_clang(self):
        done = self.vow("run", self.build(DOWNLOAD, "-s", "-fno-pie", "-no-pie"), status=66)
        self.assertRegex(done.stderr, r"download\+0x40")
        done = self.vow("run", self.build(DOWNLOAD, compiler="clang"), status=66)
        self.assertRegex(done.stderr, r"starts +at download \S*download.c:\d+")

    def test_report_finds_first_stderr(self):
        source = self.here / "reuse.c"
        source.write_text('#include <stdio.h>\n#include <vow.h>\n'
                          'int main(void) { freopen("data", "w", stderr); vow_set("x"); }')
        self.call("sh", "-c", f"LD_PRELOAD={LIBVOW} exec {self.build(source)} 2>log", status=66)
        self.assertEqual((self.here / "data").read_text(), "")
        self.assertIn("bad-set", (self.here / "log").read_text())

    def test_command_missing(self):
        library = shutil.copy(LIBVOW, self.here)
        done = self.call(self.build(DOWNLOAD), status=66, env={"LD_PRELOAD": library, "PATH": ""})
        self.assertRegex(done.stderr, r"(?s)omitted-set.*download\+0x")

    def test_command_dies_in_a_report(self):
        library = shutil.copy(LIBVOW, self.here)
        (self.here / "vow").write_text("#!/bin/sh\necho started\nkill -KILL $$\n")
        (self.here / "vow").chmod(0o755)
        done = self.call(self.build(DOWNLOAD), status=66,
                         env={"LD_PRELOAD": library, "PATH": str(self.here)})
        self.assertRegex(done.stderr, r"(?s)started.*omitted-set.*download\+0x")

    def test_supervisor_killed(self):
        """Before the finding, and while the program waits for the verdict on it."""
        for stopped in [False, True]:
            script = f"echo; read line; {self.build(DOWNLOAD)}; echo status $?"
            with subprocess.Popen([VOW, "run", "sh", "-c", script], text=True,
                                  env={**os.environ, "TMPDIR": str(self.here)},
                                  stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                  stderr=subprocess.PIPE) as run:
                run.stdout.readline()
                run.send_signal(signal.SIGSTOP if stopped else signal.SIGKILL)
                os.waitid(os.P_PID, run.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
                print(file=run.stdin, flush=True)
                deadline = time.monotonic() + 60
                while stopped and Path("/proc/net/unix").read_text().count(str(self.here)) < 2:
                    self.assertLess(time.monotonic(), deadline)
                run.kill()
                output, report = run.communicate(timeout=60)
            self.assertEqual(output, "status 66\n")
            self.assertEqual(report.count("vow: omitted-set"), 1)

    def test_timeout_ends_the_tree(self):
        self.vow("run", "--json=j", "--timeout=2", "sh", "-c", "sleep 900 & sleep 900", status=66)
        self.assertEqual({finding["kind"] for finding in self.findings()}, {"timeout"})
        self.assertFalse([f for f in self.findings() if os.path.exists(f"/proc/{f['pid']}")])

    def test_gdb_stops_at_the_finding(self):
        done = self.call("gdb", "-batch", "-ex", f"set environment LD_PRELOAD {LIBVOW}",
                         "-ex", "set environment VOW_OPTIONS on_finding=abort", "-ex", "run",
                         "-ex", "thread apply all bt", self.build(CYCLE))
        self.assertRegex(done.stdout, r"(?s)SIGABRT.*listener")


unittest.main()
