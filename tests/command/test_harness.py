"""What a test harness and its user get: the test's name, a line in its log, and suppressions."""
import json
import unittest
from xml.etree import ElementTree

from support import LIBVOW, ROOT, VOW, Case, opening, scenario

HUNG, LEADS = scenario("hung"), scenario("leads")
RELOCK = (ROOT / "tests/programs/leads.c").read_text().partition("/* RELOCK */")[0].count("\n") + 1
DATA_AT_TWO = """#include <fcntl.h>
#include <unistd.h>
int main(void) { close(2); creat("data", 0600); pause(); }"""


class Harness(Case):
    def failures(self):
        return [case.get("name") for case in ElementTree.parse(self.here / "x").iter("testcase")
                if case.find("failure") is not None]

    def test_two_tests_with_one_bug(self):
        script = f"for n in 'a.py::one (call)' two; do {LEADS} has_a_test_name \"$n\"; done; cp j a"
        report = self.vow("run", "--json=j", "--junit=x", "--sarif=s", "sh", "-c", script,
                          status=66).stderr
        self.assertIn("in test `a.py::one (call)`", opening(report))
        self.assertIn("also in test `two`", report)
        for [finding] in [self.findings(), self.findings("a")]:
            self.assertEqual([test["name"] for test in finding["tests"]],
                             ["a.py::one (call)", "two"])
        self.assertEqual(finding["tests"][0]["command"],
                         f"{LEADS} has_a_test_name 'a.py::one (call)'")
        [result] = json.loads((self.here / "s").read_text())["runs"][0]["results"]
        for names in [self.failures(), result["properties"]["tests"]]:
            self.assertEqual(["a.py::one" in names[0], "`two`" in names[1],
                              len(names)], [True, True, 2])

    def test_names_are_merged_from_files(self):
        for name in ["one", "two", "one"]:
            self.call(LEADS, "has_a_test_name", name, status=66,
                      env={"LD_PRELOAD": LIBVOW, "VOW_OPTIONS": "json=j"})
        self.vow("report", "--json=k", "j")
        self.assertEqual([test["name"] for test in self.findings("k")[0]["tests"]], ["one", "two"])

    def test_name_from_outside(self):
        process = self.start(LEADS, "has_a_test_name", "late")
        self.call("gcore", "-o", "core", str(process.pid))
        for subject in [str(process.pid), f"core.{process.pid}"]:
            self.assertIn("in test `late`", self.vow("inspect", subject, status=66).stdout)

    def test_script_names_the_test_of_its_helper(self):
        for name in "ab":
            (self.here / name).write_text(f"{HUNG} reload_relocks; true")
        (self.here / "Makefile").write_text("all:; sh a; sh b\n")
        self.vow("run", "--json=j", "make", status=66)
        self.assertEqual([test["under"] for test in self.findings()[0]["tests"]], ["sh a", "sh b"])

    def test_harness_is_no_failure(self):
        (self.here / "CTestTestfile.cmake").write_text(
            f"add_test(a {HUNG} crowd 1)\nadd_test(b {HUNG} crowd 2)\n")
        run = self.start("sh", "-c", f"echo; exec {VOW} run --junit=x ctest -j2", processes=5)
        run.terminate()
        self.assertIn("in 2 commands", run.communicate(timeout=120)[1])
        self.assertEqual(sorted(name[-7:] for name in self.failures()), ["crowd 1", "crowd 2"])

    def test_line_in_the_tests_own_log(self):
        for options, command, words in [
            ([], f"{LEADS} has_a_test_name x", f"deadlock at has_a_test_name .*leads.c:{RELOCK};"),
            ([], f"{HUNG} parked", "stall at parked"),
            (["--timeout=1"], f"{HUNG} spinner", r"timeout \(no proof\)")
        ]:
            self.vow("run", *options, "sh", "-c", f"exec 2>log; {command}; echo after >&2",
                     status=66)
            self.assertRegex((self.here / "log").read_text(), rf"^vow: {words}[^\n]*\n(after\n)?$")
            self.assertNotIn("vow ends",
                             self.vow("run", *options, *command.split(), status=66).stderr)
        self.vow("run", "--on-finding=continue", "sh", "-c",
                 f"{scenario('policy')} set_twice 2>log", status=66)
        self.assertEqual((self.here / "log").read_text(), "")

    def test_two_hangs_at_one_timeout(self):
        script = f"{HUNG} spinner 2>a & {HUNG} crowd 2>b & wait"
        self.vow("run", "--timeout=2", "--json=j", "--junit=x", "sh", "-c", script, status=66)
        self.assertIn("at spinner", (self.here / "a").read_text())
        self.assertIn("at read_slowly", (self.here / "b").read_text())
        for case in ElementTree.parse(self.here / "x").iter("testcase"):
            self.assertEqual("(fetch)" in case[0].text, case.get("name").endswith("crowd"))
        for rule, left in [("^fetch$", "spinner"), ("^spinner$", "crowd")]:
            self.assertFalse(self.is_suppressed(f"timeout:{rule}"))
            self.vow("report", "--suppressions=rules", "--junit=x", "j")
            self.assertEqual([name.split()[-1] for name in self.failures()], [left])
        self.assertTrue(self.is_suppressed("timeout:^fetch$\ntimeout:^spinner$"))

    def test_data_at_descriptor_two_is_left_alone(self):
        (self.here / "a.c").write_text(DATA_AT_TWO)
        for flags in [[], ["-static"]]:
            self.vow("run", "--timeout=1", "env", self.build("a.c", *flags), status=66)
            self.assertEqual((self.here / "data").read_text(), "")

    def is_suppressed(self, rule):
        (self.here / "rules").write_text(rule)
        return not self.vow("report", "--suppressions=rules", "j").stdout

    def test_suppression_by_fingerprint_or_line(self):
        self.vow("run", "--json=j", "--sarif=s", LEADS, "has_a_test_name", "x", status=66)
        fingerprint = self.findings()[0]["fingerprint"]
        [result] = json.loads((self.here / "s").read_text())["runs"][0]["results"]
        for rule in [fingerprint, fingerprint.upper(), result["partialFingerprints"]["vow/v2"],
                     f"leads.c:{RELOCK}", f"programs/leads.c:{RELOCK}", f"^lea*.c:{RELOCK}$"]:
            self.assertTrue(self.is_suppressed(f"deadlock:{rule}"), rule)
            self.assertFalse(self.is_suppressed(f"stall:{rule}"), rule)
        for rule in [fingerprint[:-1], "0" * 16, f"eads.c:{RELOCK}", f"leads.c:{RELOCK // 10}",
                     f"leads.c:{RELOCK + 1}", f"other/leads.c:{RELOCK}"]:
            self.assertFalse(self.is_suppressed(f"*:{rule}"), rule)

    def test_fingerprint_suppresses_in_a_live_process(self):
        for name in ["parked", "mutexes", "crowd"]:
            pid, status = str(self.start(HUNG, name).pid), 0 if name == "crowd" else 66
            self.vow("inspect", "--json=j", pid, status=status)
            fingerprint = self.findings()[0]["fingerprint"]
            (self.here / "rules").write_text(f"*:{fingerprint}")
            self.assertNotIn(fingerprint, self.vow("inspect", "--suppressions=rules", pid).stdout)


unittest.main()
