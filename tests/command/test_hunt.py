"""`vow hunt`, the replay of its plans, and `--lock-order`."""
import os
import re
import signal
import unittest

from support import LIBVOW, ROOT, VOW, Case, scenario

RARE, ORDERS, STEADY = scenario("rare"), scenario("orders"), scenario("steady")
PATIENT = ["hunt", "--runs=400", "--seconds=200"]


def listed(source):
    text = (ROOT / "tests/programs" / source).read_text()
    return [(name, words.split()) for name, words in re.findall(r'SCENARIO\((\w+), "(.*?)"', text)]


class Hunt(Case):
    def test_every_rare_hang(self):
        for name, words in listed("rare.c"):
            with self.subTest(name):
                if words and "millions" not in name:  # those are slow, and left to scripts/bench
                    self.vow(*PATIENT, f"--expect={words[0]}", RARE, name)

    def test_small_program_soon_has_its_sites_tried_alone(self):
        program = self.build(ROOT / "tests/command/habits.c")
        self.assertIn(" 3 at single sites", self.vow("hunt", "--runs=10", program, "flag").stderr)

    def test_plan_is_minimal_and_replays(self):
        done = self.vow(*PATIENT, "--json=j", "--junit=x", RARE, "flag_read_outside_the_lock",
                        status=66)
        plan = self.findings()[0]["plan"]
        self.assertIn(plan["command"], done.stderr)
        self.assertIn(plan["shake"], (self.here / "x").read_text())
        self.assertEqual(len(plan["delays"]), 1)
        self.assertRegex(plan["delays"][0], r"thread 1 \(main\) is delayed at test_then_wait")
        # The same as a plan of format 1: a sleep, long enough for a loaded machine.
        shake = plan["shake"].lstrip("opw").rpartition(".")[0] + ".900"
        self.vow("run", "--shake", shake, "--expect=stall", RARE, "flag_read_outside_the_lock")
        done = self.call(RARE, "flag_read_outside_the_lock", status=66,
                         env={"LD_PRELOAD": LIBVOW, "VOW_OPTIONS": f"shake={shake}"})
        self.assertIn("vow: stall", done.stderr)
        self.assertIn("delayed nothing", self.vow("run", "--shake", shake, "true").stderr)

    def test_plan_is_an_order_of_events(self):
        report = self.vow(*PATIENT, "--json=j", RARE, "flag_set_outside_the_lock", status=66).stderr
        self.assertRegex(report,
                         r"It happens when:\n.* at await_flag .*holding `a`, just before its")
        shake = self.findings()[0]["plan"]["shake"]
        self.assertRegex(shake, r"^w[0-9a-f]+[.0-9]+$")
        # With the longest limit, only the event can end the delay in time.
        self.vow("run", "--timeout=50", "--shake", shake.rpartition(".")[0] + ".60000",
                 "--expect=stall", RARE, "flag_set_outside_the_lock")

    def test_plan_that_did_nothing_is_not_given_as_the_cause(self):
        hang = f"{scenario('stalls')} {listed('stalls.c')[0][0]}"
        script = f"echo >>runs; if [ $(wc -l <runs) = 2 ]; then {hang}; fi"
        report = self.vow("hunt", "sh", "-c", script, status=66).stderr
        self.assertIn("No plan brought it back", report)
        self.assertNotIn("It happens when", report)

    def test_build_with_basic_blocks(self):
        program = scenario("rare-blocks")
        self.call(program, "comes_close")
        self.assertEqual(self.vow("run", program, "comes_close").stderr, "")
        report = self.vow(*PATIENT, program, "announced_too_late", status=66).stderr
        self.assertRegex(report, r"It happens when:\n(.*\n)*.* at test_then_announce ")

    def test_only_a_hunt_wraps_system_calls(self):
        source = """#include <dlfcn.h>
            #include <stdio.h>
            int main(void) { Dl_info in; dladdr(dlsym(0, "poll"), &in); puts(in.dli_fname); }"""
        (self.here / "where.c").write_text(source)
        self.call("cc", "-D_GNU_SOURCE", "where.c", "-ldl")
        for words, module in [([], "libc"), (["--shake=7"], "libc"), (["--shake=r7"], "libvow")]:
            self.assertIn(f"/{module}.so", self.vow("run", *words, "./a.out").stdout)

    def test_correct_programs_under_every_kind_of_run(self):
        for name, _ in listed("steady.c"):
            with self.subTest(name):
                self.assertIn("no finding in 14 runs",
                              self.vow("hunt", "--runs=14", "--seconds=200", STEADY, name).stderr)

    def test_failure_does_not_end_the_hunt(self):
        report = self.vow(*PATIENT, "--expect=stall", RARE, "failure_before_the_hang").stderr
        self.assertIn("test_then_wait", report)
        report = self.vow(*PATIENT, "--expect=stall", "sh", "-c",
                          f"{RARE} flag_read_outside_the_lock; exit 3").stderr
        self.assertIn("failed with status 3, with no delays; the hunt goes on", report)

    def test_first_run_may_outlast_the_seconds(self):
        report = self.vow("hunt", "--seconds=0.01", "sh", "-c",
                          f"sleep 3.5; {RARE} comes_close").stderr
        self.assertRegex(report, r"vow: run 1 of 100, \d+ s: this run has no --timeout")
        self.assertIn("no finding in 1 run ", report)
        self.assertRegex(report, r"tried 0 of 1 waits and 0 of 0 lock orders; the rest would take "
                         r"about \d+ s\n  not tried: the wait at await_flag \S*rare.c:\d+")

    def test_run_that_is_only_slow_gets_more_time(self):
        script = f"echo >>runs; if [ $(wc -l <runs) = 2 ]; then sleep 7; fi; {RARE} comes_close"
        self.assertIn("no finding in 2 runs",
                      self.vow("hunt", "--runs=2", "sh", "-c", script).stderr)

    def test_run_may_get_further_than_a_first_that_failed(self):
        script = f"{RARE} comes_close; [ -e ran ] && exec sleep 23; touch ran; exit 3"
        self.assertIn("no finding in 2 runs",
                      self.vow("hunt", "--runs=2", "sh", "-c", script, status=3).stderr)

    def test_delay_that_the_program_dies_in_is_noted(self):
        done = self.vow("hunt", "--runs=14", "--seconds=200", RARE, "dies_while_its_thread_is_late",
                        status=9)
        self.assertRegex(done.stderr, r"(?s)without the delays of --shake .*It happens when:\n"
                         r".*thread 2 \(touch_b\) is delayed")

    def test_hang_in_the_replay_of_a_failure_is_reported(self):
        hang = f"{scenario('stalls')} {listed('stalls.c')[0][0]}"
        script = ("echo >>runs; case $(wc -l <runs) in 1) ;; 2) exit 3;; "
                  f"*) exec {hang};; esac; {RARE} comes_close")
        self.assertIn("found in a replay of run 2",
                      self.vow("hunt", "--runs=2", "--expect=stall", "sh", "-c", script).stderr)

    def test_program_that_only_its_harness_ends_is_left_to_it(self):
        suite = (f"{STEADY} waits_with_a_deadline; {RARE} comes_close_and_serves | "
                 "{ read pid; kill $pid; }")
        report = self.vow("hunt", "--runs=4", "--seconds=200", "sh", "-c", suite).stderr
        self.assertRegex(report, r"no finding in 4 runs.*\n.*none in 1 run of single programs")

    def test_coverage_counts_what_was_tried(self):
        self.assertIn("tried 1 of 1 waits and 0 of 0 lock orders\n",
                      self.vow("hunt", "--runs=6", RARE, "comes_close").stderr)
        self.assertIn("and 1 of 1 lock orders",
                      self.vow("hunt", "--runs=3", ORDERS, "ordered_by_a_semaphore").stderr)

    def test_plan_is_for_the_one_program_of_a_suite(self):
        suite = (f"{RARE} comes_close; {STEADY} waits_with_a_deadline; mkdir -p 'a b'; cd 'a b'; "
                 f"{RARE} flag_set_outside_the_lock; true")
        self.vow(*PATIENT, "--json=j", "sh", "-c", suite, status=66)
        command = self.findings()[0]["plan"]["command"]
        self.assertRegex(command, rf"^cd '.*/a b' && vow run --shake \S+ -- {RARE} flag_set\w+$")

    def test_programs_with_promise_get_runs_of_their_own(self):
        report = self.vow("hunt", "--runs=4", "sh", "-c",
                          f"{RARE} comes_close; {STEADY} cancels_the_idle_thread; sleep 0.2").stderr
        self.assertRegex(report, r"no finding in 4 runs.*\n.*none in \d+ runs? of single programs")

    def test_plan_names_the_held_lock(self):
        report = self.vow(*PATIENT, "--jobs=2", "sh", "-c", f"{RARE} far_apart; true",
                          status=66).stderr
        self.assertRegex(report, r"is delayed at .*pair.h:\d+.*holding `[ab]`")  # either side

    def test_look_alikes(self):
        for name, words in listed("orders.c"):
            with self.subTest(name):
                predicted = "predicted" in words
                report = self.vow("hunt", "--runs=5", ORDERS, name).stderr
                self.assertIn("no finding in 5 runs", report)
                self.assertEqual("unconfirmed" in report, predicted)
                self.vow("run", "--lock-order", ORDERS, name, status=66 * predicted)

    def test_prediction_has_both_stacks(self):
        report = self.vow("run", "--lock-order", "--json=j", "--sarif=s", "--dot=d", ORDERS,
                          "ordered_by_a_semaphore", status=66).stderr
        self.assertEqual([finding["kind"] for finding in self.findings()], ["lock-order"])
        for text in ["not a proof", "forwards_then_post", "backwards_in_turn", "`a`", "`b`"]:
            self.assertIn(text, report)
        self.call("dot", "-Tsvg", "d")
        (self.here / "rules").write_text("lock-order:backwards_in_turn\n")
        self.vow("run", "--lock-order", "--suppressions=rules", ORDERS, "ordered_by_a_semaphore")

    def test_failure_is_no_finding(self):
        done = self.vow("hunt", "--runs=12", "--json=j", RARE, "fails_when_late", status=9)
        self.assertRegex(done.stderr, r"(?s)goes on, without the delays of --shake .*no finding in "
                         r"12 runs.*failed with status 9.*that is no finding.*vow run")
        self.assertEqual((done.stdout.count("failed: !flag"), self.findings()), (1, []))
        done = self.vow("hunt", "sh", "-c", "kill -SEGV $$", status=-signal.SIGSEGV)
        self.assertIn("died of signal 11, with no delays", done.stderr)

    def test_unproved_hang_is_explained(self):
        report = self.vow(*PATIENT, "--timeout=0.7", RARE, "reads_when_late", status=66).stderr
        self.assertRegex(report, r"(?s)no proof of a hang.*read on .*pipe")

    def test_every_run_gets_the_input(self):
        done = self.vow("hunt", "--runs=4", "--jobs=2", "sh", "-c", "cat >>seen; echo hidden",
                        input="line\n")
        self.assertEqual(((self.here / "seen").read_text(), done.stdout), ("line\n" * 4, ""))

    def test_interrupt(self):
        os.mkfifo(self.here / "begun")
        run = self.start("sh", "-c", f"echo; exec {VOW} hunt --junit=x "
                         "sh -c 'echo >begun; exec sleep 900'", asleep=False)
        (self.here / "begun").read_text()
        os.killpg(run.pid, signal.SIGINT)
        self.assertIn("stopped", run.communicate(timeout=120)[1])
        self.assertEqual(run.returncode, -signal.SIGINT)
        self.assertIn("<error", (self.here / "x").read_text())

    def test_bad_input(self):
        for words in ["hunt --runs=0", "hunt --jobs=-1", "hunt --seconds=x", "hunt --seed=1.5",
                      "run --shake=1.2", "run --shake=r", "run --shake=x1.0.0.1", "run --shake=w7",
                      "run --shake=", "run --runs=3", "hunt --shake=1"]:
            flag = words.split()[1].partition("=")[0]
            self.assertIn(flag, self.vow(*words.split(), "true", status=125).stderr)


unittest.main()
