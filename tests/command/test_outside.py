"""Stalls in other libraries and other surroundings, as `vow run` proves them from outside."""
import os
import shutil
import signal
import unittest

from support import LIBVOW, ROOT, VOW, Case, eventually, opening, scenario

LATCH = """#include <latch>
int main() {
    static std::latch done{1};
    done.wait();
}"""
OPENMP = """#include <omp.h>
static void meet(void) { _Pragma("omp barrier") }
int main(void) {
#pragma omp parallel num_threads(2)
    if (!omp_get_thread_num()) { meet(); meet(); }
}"""
RUST = """fn main() {
    let (_kept, receiver) = std::sync::mpsc::channel::<u8>();
    receiver.recv().unwrap();
}"""
NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]


class Outside(Case):
    def stalls(self, *command):
        report = self.vow("run", "--json=j", "--", *command, status=66).stderr
        self.assertEqual([finding["kind"] for finding in self.findings()], ["stall"])
        return report

    def static(self):
        return self.build(ROOT / "tests/programs/hung.c", "-static", "-D_GNU_SOURCE",
                          "-DVOW_DISABLE")

    def test_other_libraries(self):
        for name, text, line, compiler, flag in [("a.cpp", LATCH, 4, "c++", "-std=c++20"),
                                                 ("a.c", OPENMP, 2, "cc", "-fopenmp")]:
            (self.here / name).write_text(text)
            if compiler == "c++" and self.call("c++", "-dumpversion").stdout < "11":
                continue  # it has no <latch>
            for level in ["-O0", "-O2"]:
                program = self.build(name, flag, level, "-fno-optimize-sibling-calls",
                                     compiler=compiler)
                self.assertRegex(self.stalls(program), rf"sleeping +at .*{name}:{line}\n")

    def test_rust(self):
        (self.here / "a.rs").write_text(RUST)
        self.call("rustc", "-g", "a.rs")
        self.assertRegex(self.stalls("./a"), r"at a::main \S*a.rs:3\n")

    def test_static_child(self):
        program = self.static()
        self.assertIn("hung.c", self.stalls("env", program, "parked"))
        for name in ["mutexes", "join_a_reader"]:
            self.vow("run", "--expect=deadlock", "env", program, name)

    def test_pid_namespace(self):
        unshare = self.pid_namespace()
        report = self.stalls(*unshare, scenario("outside"), "holder_parks")
        self.assertIn("held by thread 2 (hold_and_park)", opening(report))
        self.vow("run", "--expect=deadlock", *unshare, scenario("outside"), "stdio_against_mutex")

    def test_debugger_may_wake_it(self):
        self.vow("run", "--stall-grace=0", "--timeout=2", "--expect=timeout", "gdb", "-batch",
                 "-ex", "run", "--args", scenario("hung"), "parked")

    def test_inner_run_decides(self):
        self.vow("run", "--stall-grace=0", VOW, "run", "--expect=stall", scenario("hung"), "parked")

    def test_continue_reports_once(self):
        for program, name, kind in [("hung", "parked", "stall"),
                                    ("hung", "reload_relocks", "deadlock"),
                                    ("outside", "stdio_against_mutex", "deadlock")]:
            run = self.start("sh", "-c", f"echo; exec {VOW} run --json=j --on-finding=continue "
                             f"--timeout=2 {scenario(program)} {name}", asleep=False)
            self.assertEqual(run.wait(120), 66)
            found = [(f["kind"], f["count"]) for f in self.findings() if f["kind"] != "timeout"]
            self.assertEqual(found, [(kind, 1)])

    @unittest.skipIf(os.geteuid(), "only root can become another user")
    def test_without_privileges(self):
        self.here.chmod(0o755)
        (self.here / "cli").mkdir()
        shutil.copy(LIBVOW, self.here)
        run = [*NOBODY, shutil.copy(VOW, self.here / "cli"), "run", "--stats"]
        hung = shutil.copy(scenario("hung"), self.here)
        self.assertIn("hung.c", self.call(*run, hung, "parked", status=66).stderr)
        self.assertRegex(self.call(*run, hung, "undumpable").stderr,
                         r"not watched from outside: process \d+ \(hung\): permission")
        self.assertIn("cannot be read: permission",
                      self.call(*run, "--timeout=0.3", hung, "undumpable", status=66).stderr)
        done = self.call(*run[:-2], "inspect", str(os.getpid()), status=125)
        self.assertIn("run vow as root", done.stderr)

    def test_group_signals_reach_every_process(self):
        for number in [signal.SIGKILL, signal.SIGTERM, signal.SIGUSR1, signal.SIGABRT,
                       signal.SIGRTMIN]:
            run = self.start(VOW, "run", "sh", "-c", "sleep 900 & echo; wait")
            os.killpg(run.pid, number)
            run.communicate(timeout=120)  # it ends when the last writer of the pipe has
            self.assertEqual(run.returncode, -number)

    def test_inherited_alarm_reaches_the_program(self):
        self.call("perl", "-e", "alarm 1; exec @ARGV", VOW, "run", "sleep", "900",
                  status=-signal.SIGALRM)

    def test_inherited_pipe_is_not_part_of_the_run(self):
        script = f"{scenario('hung')} reload_relocks; cat $0"
        done = self.call("bash", "-c", f"{VOW} run sh -c '{script}' <(sleep 3; echo on)", status=66)
        self.assertEqual(done.stdout, "on\n")

    def test_group_outlives_the_command(self):
        run = self.start(VOW, "run", "sh", "-c", "sleep 900 & echo", asleep=False)
        eventually(lambda: run.poll() == 0)
        self.assertRegex(run.stderr.readline(), r"1 process outlives the command.*\(sleep\)")
        os.killpg(run.pid, signal.SIGTERM)
        run.communicate(timeout=120)

    def test_program_may_start_a_session(self):
        code = "import os; os.setsid()"
        self.assertEqual(self.vow("run", "/usr/bin/python3", "-c", code).stderr, "")


unittest.main()
