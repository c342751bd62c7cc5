"""`vow hunt`, the replay of its plans, and `--lock-order`."""
import os
import re
import signal
import unittest

from support import LIBVOW, ROOT, VOW, Case, scenario

RARE, ORDERS = scenario("rare"), scenario("orders")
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

    def test_plan_is_minimal_and_replays(self):
        done = self.vow(*PATIENT, "--json=j", "--junit=x", RARE, "flag_read_outside_the_lock",
                        status=66)
        plan = self.findings()[0]["plan"]
        self.assertIn(plan["command"], done.stderr)
        self.assertIn(plan["shake"], (self.here / "x").read_text())
        self.assertEqual(len(plan["delays"]), 1)
        self.assertRegex(plan["delays"][0], r"thread 1 \(main\) is delayed at test_then_wait")
        # A longer delay is for a loaded machine.
        shake = plan["shake"].rpartition(".")[0] + ".900"
        self.vow("run", "--shake", shake, "--expect=stall", RARE, "flag_read_outside_the_lock")
        done = self.call(RARE, "flag_read_outside_the_lock", status=66,
                         env={"LD_PRELOAD": LIBVOW, "VOW_OPTIONS": f"shake={shake}"})
        self.assertIn("vow: stall", done.stderr)
        self.assertIn("delayed nothing", self.vow("run", "--shake", shake, "true").stderr)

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
        done = self.vow(*PATIENT, "--json=j", RARE, "fails_when_late", status=9)
        self.assertRegex(done.stderr, r"(?s)failed with status 9.*that is no finding.*vow run")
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
                      "run --shake=1.2", "run --shake=", "run --runs=3", "hunt --shake=1"]:
            flag = words.split()[1].partition("=")[0]
            self.assertIn(flag, self.vow(*words.split(), "true", status=125).stderr)


unittest.main()
