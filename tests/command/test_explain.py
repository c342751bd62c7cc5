"""Hangs with no proof: --timeout, and `vow inspect` on processes and core files."""
import os
import resource
import shutil
import signal
import unittest
from pathlib import Path

from support import LIBVOW, ROOT, VOW, Case, eventually, opening, scenario, session_of

HUNG = scenario("hung")
SOURCE = ROOT / "tests/programs/hung.c"


class Explain(Case):
    def inspect(self, subject, status=0):
        return self.vow("inspect", "--json=j", "--dot=d", str(subject), status=status).stdout

    def edge_kinds(self):
        return {edge["kind"] for process in self.processes() for edge in process["edges"]}

    def test_deadlocks_without_vow(self):
        for program in [HUNG, scenario("hung-unoptimised")]:
            for name, kind, words in [("mutexes", "deadlock", "mutex `second`, held by"),
                                      ("join_a_reader", "deadlock", "write-lock `table`"),
                                      ("join_a_writer", "deadlock", "awaits the end of"),
                                      ("holder_has_ended", "abandoned-lock", "`first`")]:
                report = self.inspect(self.start(program, name).pid, 66)
                self.assertEqual(self.findings()[0]["kind"], kind)
                self.assertIn(words, report)
                self.assertRegex(report, rf"waiting +at ({name}|join) \S*\.[ch]:\d+")
                self.assertNotIn("timeout", report)

    def test_stripped_program(self):
        program = self.build(SOURCE, "-s", "-O2", "-D_GNU_SOURCE")
        self.assertIn("vow: deadlock", self.inspect(self.start(program, "mutexes").pid, 66))

    def test_chain_leads_past_a_crowd(self):
        for program in [HUNG, scenario("hung-unoptimised")]:
            for env in [{}, {"LD_PRELOAD": LIBVOW}]:
                process = self.start(program, "crowd", "300", env=env)
                eventually(lambda: "held by" in self.inspect(process.pid))
                report = self.inspect(process.pid)
                self.assertRegex(opening(report),
                                 r"^vow: inspect: .* lead to thread 302 \(fetch\).*holds `first`")
                self.assertRegex(report, r"read_slowly \S*hung.c:\d+\n +#\d fetch ")
                self.assertIn("a pipe (descriptor 3) that only this process can write", report)
                self.assertIn("299 more threads", report)
                self.assertLess(report.count("\n"), 45)
                self.assertNotIn("running", report)

    def test_threads_keep_their_order_when_ids_wrap_round(self):
        near_the_end = self.pid_namespace(
            "--mount-proc", "sh", "-c",
            'cd /proc/sys/kernel && echo $(($(cat pid_max) - 20)) >ns_last_pid && "$@"; exit', "sh")
        outermost = self.start(*near_the_end, HUNG, "crowd", "50", processes=3).pid
        program, = (pid for pid, states in session_of(outermost).items() if len(states) > 1)
        eventually(lambda: "held by" in self.inspect(program))
        self.assertIn("the waits lead to thread 52 (fetch)", self.inspect(program))

    def test_chains_between_processes(self):
        for name, kinds, words in [
            ("full_pipe", {"child", "pipe"},
             r"write on a full pipe.*by its descriptor 3.*for its child.*form a circle"),
            ("socket_pair", {"socket"}, r"whose other end process \d+ \(hung\) has"),
            ("event_counter", {"eventfd"}, r"an eventfd .* that process \d+"),
            ("whole_file_lock", {"file-lock"}, r"locked, which process \d+ \(hung\) holds"),
            ("record_lock", {"file-lock"}, r"locked, which process \d+ \(hung\) holds")
        ]:
            with self.subTest(name):
                report = self.inspect(self.start(HUNG, name, processes=2).pid)
                self.assertRegex(opening(report), words)
                self.assertEqual((self.edge_kinds(), len(self.processes())), (kinds, 2))
                graph = self.call("dot", "-Tplain", "d").stdout
                self.assertEqual(graph.count("\nedge "), len(kinds))
                self.doCleanups()
                self.setUp()

    def test_timeout_shows_every_process(self):
        static = self.build(SOURCE, "-static", "-D_GNU_SOURCE", "-DVOW_DISABLE")
        (self.here / "Makefile").write_text(
            f"all: a b\na:; {HUNG} spinner\nb:; {static} crowd; :\n")
        report = self.vow("run", "--json=j", "--timeout=2", "make", "-j2", status=66).stderr
        self.assertEqual([Path(each["program"]).name[-4:] for each in self.processes()][:2],
                         ["hung", "hung"])
        self.assertEqual((len(self.findings()), len(self.processes())), (1, 4))
        self.assertRegex(report, r"spins on .*\n +now +at spinner \S*hung.c")
        self.assertRegex(report, r"(?s)lead to thread 2 \(fetch\).*make:\n.* its child")
        self.assertEqual(self.vow("report", "j").stdout, report)

    def test_inspect_of_a_run_is_its_tree(self):
        run = self.start(VOW, "run", "sh", "-c", f"{HUNG} event_loop; exit $?")
        self.assertRegex(self.inspect(run.pid), r"sleeps in epoll_p?wait on a pipe")
        self.assertEqual(len(self.processes()), 2)
        self.assertEqual((run.communicate("x", timeout=120)[1], run.returncode), ("", 0))

    def test_stall_takes_the_place_of_the_state_unless_it_is_suppressed(self):
        process = self.start(HUNG, "parked")
        self.inspect(process.pid, 66)
        self.assertEqual([finding["kind"] for finding in self.findings()], ["stall"])
        (self.here / "rules").write_text("stall:parked")
        done = self.vow("inspect", "--suppressions=rules", str(process.pid))
        self.assertIn("vow: inspect", done.stdout)

    def test_parked_child_is_no_stall_while_its_parent_can_end_it(self):
        script = f"{HUNG} parked & exec sleep 900"
        run = self.start(VOW, "run", "--stall-grace=900", "sh", "-c", script, asleep=False)
        eventually(lambda: "waits in" in self.inspect(run.pid))
        self.vow("run", "--stall-grace=900", "--timeout=1", "--expect=timeout", "sh", "-c", script)

    def test_stopped_process(self):
        process = self.start(HUNG, "parked")
        process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, process.pid, os.WSTOPPED)
        self.assertIn("stopped by a signal", self.inspect(process.pid))

    def test_program_was_replaced(self):
        process = self.start(shutil.copy(HUNG, self.here), "mutexes")
        (self.here / "hung").unlink()
        self.assertIn("hung.c", self.inspect(process.pid, 66))

    def dump(self, *command, env=None):
        process = self.start(*command, env=env)
        if env:
            eventually(lambda: "taken" in self.inspect(process.pid))
        self.call("gcore", "-o", "core", str(process.pid))
        return self.here / f"core.{process.pid}"

    def test_core_from_gcore(self):
        self.assertRegex(self.inspect(self.dump(HUNG, "mutexes"), 66), r"at take_both \S*hung.c")
        report = self.inspect(self.dump(HUNG, "crowd", env={"LD_PRELOAD": LIBVOW}))
        self.assertRegex(report, r"taken +at fetch \S*hung.c")
        self.assertIn("sleeps in read on descriptor 3", report)

    def test_core_from_the_kernel(self):
        if (Path("/proc/sys/kernel/core_pattern").read_text() != "core\n"
                or resource.getrlimit(resource.RLIMIT_CORE)[1] != resource.RLIM_INFINITY):
            self.skipTest("core files go elsewhere")
        process = self.start("sh", "-c", f"ulimit -c unlimited; exec {HUNG} join_a_reader")
        process.send_signal(signal.SIGABRT)
        process.wait()
        self.assertIn("vow: deadlock", self.inspect(*self.here.glob("core*"), 66))

    def test_bad_cores(self):
        core = self.dump(shutil.copy(HUNG, self.here), "parked")
        (self.here / "hung").unlink()
        self.assertIn("hung cannot be read", self.vow("inspect", core, status=125).stderr)
        shutil.copy(scenario("hung-unoptimised"), self.here / "hung")
        self.assertIn("hung is another build", self.vow("inspect", core, status=125).stderr)
        for size in [core.stat().st_size // 2, 100]:
            os.truncate(core, size)
            self.assertIn("truncated", self.vow("inspect", core, status=125).stderr)
        for path, words in [(HUNG, "no core file"), ("nothing", "no such file")]:
            self.assertIn(words, self.vow("inspect", path, status=125).stderr)

    def test_debug_files(self):
        def frames(program, **env):
            return self.vow("run", program, "mutexes", status=66, env=env).stderr

        inlined = r"at launch \S*scenario.h:\d+\n +from start_and_await"
        program = self.build(SOURCE, "-O2", "-D_GNU_SOURCE", "-gdwarf-5", "-gsplit-dwarf")
        self.assertRegex(frames(program), inlined)
        program = self.build(SOURCE, "-O2", "-D_GNU_SOURCE", "-Wl,--build-id=0x" + "ab" * 20)
        self.call("objcopy", "--only-keep-debug", program, "hung.debug")
        self.call("objcopy", "--strip-all", "--add-gnu-debuglink=hung.debug", program)
        self.assertRegex(frames(program), inlined)
        served = self.here / "server/buildid" / ("ab" * 20)
        served.mkdir(parents=True)
        (self.here / "hung.debug").rename(served / "debuginfo")
        self.assertNotIn("hung.c", frames(program, DEBUGINFOD_URLS=""))
        self.assertRegex(frames(program, DEBUGINFOD_URLS=f"file://{self.here}/server",
                                DEBUGINFOD_CACHE_PATH=str(self.here / "cache")), inlined)


unittest.main()
