"""The opening of a report leads to the fault, and the report says no more than is known."""
import os
import re
import shutil
import unittest

from support import DOWNLOAD, LIBVOW, ROOT, VOW, Case, eventually, opening, scenario

SOURCE = ROOT / "tests/programs/leads.c"
LEADS, PLAIN = scenario("leads"), scenario("leads-unoptimised")
WITH_LIBRARY = {"LD_PRELOAD": LIBVOW, "VOW_OPTIONS": "observed=1"}

TEMPLATES = """#include <map>
#include <mutex>
#include <string>
#include <thread>
namespace testing { void RunTest(void (*body)()) { body(); } }
namespace store { template <class Table> struct cache {
    std::mutex lock;
    void fill() { for (;;) lock.lock(); }
}; }
int main() {
    static store::cache<std::map<std::string, std::map<std::string, std::wstring>>> shared;
    std::thread([] { testing::RunTest([] { shared.fill(); }); }).join();
}
"""


def line(mark):
    return f"leads.c:{SOURCE.read_text().partition(f'/* {mark} */')[0].count(chr(10)) + 1}"


class Opening(Case):
    def check(self, report):
        """Returns the opening as one line."""
        lines = report.partition("\n\n")[0].splitlines()
        self.assertLessEqual(len(lines), 15, report)
        self.assertLessEqual(max(map(len, lines)), 80, report)
        self.assertEqual(len(re.findall("(?m)^vow: ", report)), 1, report)
        self.assertRegex(report.splitlines()[-1], r"^SUMMARY \(vow\): .{1,65}$")
        return opening(report)

    def inspect(self, process, *options):
        return self.vow("inspect", "--json=j", "--dot=d", *options, str(process.pid)).stdout

    def look(self, name, words, program=LEADS, asleep=True):
        """A wait only counts as long once it has lasted, so this looks until the words come."""
        process = self.start(program, name, env=WITH_LIBRARY, asleep=asleep)
        eventually(lambda: words in opening(self.inspect(process)))
        return self.check(self.inspect(process))

    def run_to_finding(self, *command):
        return self.vow("run", "--json=j", "--dot=d", *command, status=66).stderr

    def marked(self):
        """The labels of the nodes that the graph marks, if an edge leads to them."""
        graph = self.call("dot", "-Tplain", "d").stdout
        return [label for name, label in re.findall(r'node (\S+) .*?"(.*)" filled', graph)
                if re.search(rf"edge \S+ {name} ", graph)]

    def test_thread_that_ended(self):
        for program in [LEADS, PLAIN]:
            text = self.look("writer_returns_early", "cause is thread 6 (writer)", program)
            self.assertRegex(text, rf"\(writer\) returned [\d.]+ m?s ago .*{line('LAST_SIGNAL')}")
            self.assertRegex(text, rf"\(main\) has waited [\d.]+ m?s .*{line('VICTIM')}")
            self.assertIn("not proved: thread 2 (tick) wakes within 700 ms", text)
            self.assertEqual(self.marked(), [r"thread 6\nwriter\nreturned"])
            self.assertIn("pthread_cond_signal(cond);", self.findings()[0]["source"])

    def test_thread_that_ended_and_is_not_missed(self):
        text = self.look("shutdown_wakes_too_early", "lead to thread 4 (idle_worker)")
        self.assertRegex(
            text, rf"{line('IDLE')}.*signalled [\d.]+ m?s before this wait.*{line('EARLY')}")
        self.assertNotIn("cause", text)
        self.look("waits_after_a_join", "no thread stands out")

    def test_caller_of_a_signal_is_right_or_absent(self):
        for count, callers in [("5", ["last_of_many_signals"]), ("5000", [])]:
            self.check(self.run_to_finding(PLAIN, "last_of_many_signals", count))
            site = self.findings()[0]["threads"][1]["wait"]["signalled"]
            self.assertEqual([each["function"] for each in site.get("callers", [])][:1], callers)

    def test_destroy_ranks_above_input(self):
        text = self.look("destroys_beside_a_client", "cause is thread 1 (main)")
        self.assertRegex(
            text,
            rf"in pthread_cond_destroy for `work` at \S+ \S*{line('DESTROY')}.*1 thread still")
        self.assertNotIn("listen_to_client", text.partition("pthread_cond_destroy")[0])

    def test_set_with_no_wake_up(self):
        text = self.look("sets_without_a_signal", "made a vow_set")
        self.assertIn("cause is thread 3 (set_without_a_signal)", text)
        self.assertRegex(text, rf"made a vow_set, but thread 1 sleeps on .*{line('SET')}")
        self.assertEqual(len(self.marked()), 1)

    def test_set_before_the_wait(self):
        text = self.look("round_is_set_before_its_wait", "cause is thread 3 (set_three_rounds)")
        self.assertRegex(text, rf"made a vow_set, but thread 1 sleeps on .*{line('ROUND_SET')}")
        self.assertIn("since then it sleeps in pause", text)

    def test_set_of_an_earlier_round_is_no_lead(self):
        for name in ["name_was_set_in_an_earlier_round", "round_was_awaited_for_an_earlier_file"]:
            self.look(name, "(main)")
            self.assertNotIn('"was_set"', (self.here / "j").read_text())

    def test_offer_that_nobody_claims(self):
        text = self.look("callback_never_comes", "no task has claimed")
        self.assertRegex(text, rf"since it was offered at \S+ \S*{line('OFFER')}")

    def test_holder_that_has_left(self):
        text = self.check(self.run_to_finding(LEADS, "holder_has_left_a_cycle"))
        self.assertRegex(text,
                         r"^vow: deadlock.*cause is thread 2 \(leave_early\).*share of `done`")
        self.assertEqual(self.marked(), [r"thread 2\nleave_early\nreturned"])

    def spin(self, name, words):
        """On a loaded machine a thread may get too few turns in one look."""
        process, reports = self.start(LEADS, name, asleep=False), []
        eventually(lambda: reports.append(self.inspect(process)) or words in opening(reports[-1]))
        process.kill()
        return [self.check(report) for report in reports]

    def test_spin(self):
        self.assertRegex(
            self.spin("spins_on_a_flag", "it loops")[-1], rf"it loops at \S+ \S*{line('SPIN')}")
        self.assertRegex(self.spin("spins_on_a_flag", "spins on")[-1], r"cause is .* \d+% of a CPU")
        self.spin("spins_at_the_end_of_a_socket", "read returns 0 each time")

    def test_function_that_owns_the_loop(self):
        for program in [LEADS, PLAIN]:
            eventually(lambda: "it loops at spins_at_the_end_of_a_socket" in self.check(
                self.run_to_finding("--timeout=0.5", program, "spins_at_the_end_of_a_socket")))

    @unittest.skipIf(os.uname().machine != "x86_64", "a stop may interrupt epoll_wait")
    def test_samples_go_unnoticed(self):
        process = self.start(LEADS, "polls_without_sleeping", asleep=False)
        for _ in range(15):
            self.inspect(process)
        self.assertEqual((process.communicate("x", timeout=120)[0], process.returncode), ("", 0))

    def test_work_is_no_spin(self):
        for name in ["computes", "copies"] * 3:
            for text in self.spin(name, "is busy, and may only be slow"):
                self.assertNotIn("spins", text)

    def test_signal_handler(self):
        for program in [LEADS, PLAIN]:
            report = self.run_to_finding(program, "handler_takes_the_lock")
            self.assertRegex(
                self.check(report),
                rf"signal handler reload .* interrupted \w+ at \S+ \S*{line('INTERRUPTED')}")
            self.assertRegex(report, r"#0 reload .*\n +-- the frames above are a signal handler's")

    def test_why_it_is_no_proof(self):
        process = self.start(LEADS, "handler_stands_in_the_way")
        self.assertIn("every thread is blocked, but SIGINT has a handler; --self-contained would",
                      self.check(self.inspect(process)))
        self.vow("inspect", "--self-contained", str(process.pid), status=66)
        text = self.check(self.inspect(self.start(LEADS, "array_over_old_frames", "timed")))
        self.assertIn("] wakes within 15 min", text)
        self.assertNotIn("--self-contained", text)

    def test_threads_behind_a_wrapper(self):
        for program in [LEADS, PLAIN]:
            report = self.run_to_finding(program, "cycle_behind_a_wrapper")
            self.assertRegex(self.check(report), r"\(forwards\) awaits .* thread 3 \(backwards\)")
            self.assertNotIn("(ignition)", report)

    def functions(self):
        frames = self.findings()[0]["threads"][0]["backtrace"]
        return [each["function"] for each in frames if each.get("file", "").endswith("leads.c")]

    @unittest.skipIf(os.uname().machine != "x86_64", "no thread is stopped for its frame pointer")
    def test_callers_above_an_array(self):
        for call in ["read", "poll", "epoll", "timed"]:
            process = self.start(PLAIN, "array_over_old_frames", call)
            for _ in range(2):
                self.assertNotIn("stopped and continued", self.inspect(process))
                self.assertEqual(self.functions(), ["receive"] if call == "timed" else
                                 ["receive", "serve", "array_over_old_frames"])
            process.communicate("x", timeout=120)
            self.assertEqual(process.returncode, 0)
            self.run_to_finding("--timeout=60" if call != "timed" else "--timeout=1",
                                PLAIN, "array_in_a_stall", call)
            self.assertEqual(self.functions(), ["receive", "serve", "array_in_a_stall"])

    @unittest.skipIf(os.uname().machine != "x86_64", "no thread is stopped for its frame pointer")
    def test_code_without_unwind_tables(self):
        program = self.build(SOURCE, "-D_GNU_SOURCE", "-g0", "-fno-asynchronous-unwind-tables")
        self.inspect(self.start(program, "array_over_old_frames", "read"))
        self.assertEqual([each["function"] for each in self.findings()[0]["threads"][0]["backtrace"]
                          if each["module"] == str(program)][:4],
                         ["receive", "serve", "array_over_old_frames", "main"])

    def test_own_stop_does_not_repeat_a_finding(self):
        self.run_to_finding("--on-finding=continue", "--timeout=2", PLAIN, "array_in_a_stall",
                            "read")
        self.assertEqual([each["count"] for each in self.findings() if each["kind"] == "stall"],
                         [1])

    def test_callers_after_a_call_that_never_returns(self):
        self.inspect(self.start(PLAIN, "after_a_call_that_never_returns"))
        self.assertEqual(self.functions(), ["check_and_wait", "after_a_call_that_never_returns"][
            :2 if "VOW_HAS_ZYDIS" in os.environ else 1])

    def test_tree_is_one_short_report(self):
        run = self.start("sh", "-c", f"echo; exec {VOW} run {LEADS} many_processes", processes=15)
        eventually(lambda: self.inspect(run) and
                   sum(len(each["threads"]) for each in self.processes()) == 13 * 22)
        report = self.inspect(run)
        self.assertIn("286 threads in 13 processes", self.check(report))
        self.assertLess(report.count("\n"), 70)
        self.assertEqual(len(self.findings()), 1)
        self.assertEqual(
            self.vow("report", "--verbose", "j").stdout.count("(idle_worker) waits"), 260)

    def test_templates_and_frameworks(self):
        (self.here / "a.cpp").write_text(TEMPLATES)
        report = self.run_to_finding(self.build("a.cpp", compiler="c++"))
        self.assertRegex(self.check(report),
                         r"at store::cache::fill a.cpp:8, from \S*lambda a.cpp:12")
        self.assertNotIn("RunTest", opening(report).partition("holds")[0])
        self.assertNotIn("_M_run", report)
        self.assertIn("_M_run", self.vow("report", "--verbose", "j").stdout)

    def test_library_with_a_name_like_a_runtimes(self):
        (self.here / "a.c").write_text("#include <pthread.h>\npthread_mutex_t m;\n"
                                       "void stop(void) { for (;;) pthread_mutex_lock(&m); }")
        (self.here / "b.c").write_text("void stop(void); int main(void) { stop(); }")
        for name in ["libdlt.so", "libpthreadpool.so", "libc++utilities.so"]:
            library = self.build("a.c", "-shared", "-fPIC").rename(self.here / name)
            self.assertIn("SUMMARY (vow): deadlock at stop a.c:3",
                          self.run_to_finding(self.build("b.c", library)))

    def test_debug_symbols_of_libc(self):
        self.run_to_finding(LEADS, "cycle_behind_a_wrapper")
        plain = self.findings()[0]
        self.assertIn("start_thread",
                      [each.get("function") for each in plain["threads"][0]["backtrace"]])
        self.assertIn("pthread_create.c:",
                      self.run_to_finding("--verbose", LEADS, "cycle_behind_a_wrapper"))
        self.assertEqual(self.findings()[0]["fingerprint"], plain["fingerprint"])

    def test_source_line_only_of_that_build(self):
        source = shutil.copy(DOWNLOAD, self.here)
        program = self.build(source)
        self.assertRegex(self.run_to_finding(program), r"\d+ \| static void \*download\(")
        os.utime(source, (0, program.stat().st_mtime + 10))
        self.assertNotIn(" | ", self.run_to_finding(program))

    def test_long_and_steering_text(self):
        name = "\u202e" + "é" * 300 + "\u2066"
        report = self.run_to_finding("--junit=x", "--sarif=s", LEADS, "has_a_test_name", name[:200])
        self.assertIn(r"\xe2\x80\xae", self.check(report))
        for text in [report, *((self.here / file).read_text() for file in "jxsd")]:
            self.assertNotRegex(text, "(?i)\u202e|\ufffd|u202e")


unittest.main()
