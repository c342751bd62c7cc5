"""Reports that a team can rely on: nothing lost, and nothing green by mistake."""
import json
import os
import signal
import subprocess
import unittest
from xml.etree import ElementTree

from support import CYCLE, LIBVOW, ROOT, VOW, Case, eventually, scenario

HUNG = scenario("hung")
SHARED_WAIT = """#include <pthread.h>
#include <semaphore.h>
#include <sys/mman.h>
#include <unistd.h>
int main(void) {
    static pthread_mutex_t lock;
    sem_t *done = mmap(0, sizeof *done, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    sem_init(done, 1, 0);
    if (fork()) return sem_wait(done);
    for (;;) pthread_mutex_lock(&lock);
}"""


class Reports(Case):
    def junit(self, tag):
        return ElementTree.parse(self.here / "x").findall(f".//{tag}")

    def test_bugs_behind_one_helper_stay_apart(self):
        line = (ROOT / "tests/programs/hung.c").read_text().partition("first in reload")[0]
        for program in [HUNG, scenario("hung-unoptimised")]:
            script = f"for bug in reload evict reload; do {program} ${{bug}}_relocks; done"
            report = self.vow("run", "--json=j", "sh", "-c", script, status=66).stderr
            self.assertEqual([finding["count"] for finding in self.findings()], [2, 1])
            self.assertRegex(report,
                             rf"taken .*\n +from reload \S*hung.c:{line.count(chr(10)) + 1}\n")

    def test_output_dir(self):
        commands = [[HUNG, "reload_relocks"], ["true"], [HUNG, "evict_relocks"]] * 4
        runs = [subprocess.Popen([VOW, "run", "--output-dir=a/b", *command], cwd=self.here,
                                 stderr=subprocess.DEVNULL) for command in commands]
        self.assertEqual([run.wait() for run in runs], [66, 0, 66] * 4)
        self.assertEqual(len(list(self.here.glob("a/b/*"))), len(runs))
        self.vow("run", "--json=one", self.build(CYCLE), status=66)
        self.vow("report", "--junit=x", "--json=j", "a/b", "one")
        self.assertEqual([finding["count"] for finding in self.findings()], [4, 4, 1])
        self.assertEqual(len(self.junit("failure")), 3)
        self.assertIn("no run has written", self.vow("report", "a", status=125).stderr)
        self.assertIn("one", self.vow("run", "--output-dir=one/a", "true", status=125).stderr)

    def test_run_inside_a_run(self):
        for options, status, kinds in [("", 66, ["deadlock"]), ("--expect deadlock", 0, [])]:
            self.vow("run", "--json=j", "sh", "-c",
                     f"{VOW} run {options} {HUNG} reload_relocks 2>/dev/null; true", status=status)
            self.assertEqual([finding["kind"] for finding in self.findings()], kinds)

    def test_finding_is_on_disk_at_once(self):
        self.vow("run", "--json=j", "--junit=x", "sh", "-c",
                 f"{HUNG} reload_relocks; cp j seen; cp x seen.xml", status=66)
        self.assertEqual(self.findings("seen")[0]["kind"], "deadlock")
        self.assertIn("<failure", (self.here / "seen.xml").read_text())

    def test_standard_output(self):
        done = self.vow("run", "--json", "-", HUNG, "reload_relocks", status=66)
        self.assertEqual(json.loads(done.stdout)["kind"], "deadlock")
        self.assertEqual(self.vow("report", "--json=-", "-", input=done.stdout).stdout, done.stdout)

    def test_harness_ends_the_run(self):
        for send in [os.kill, os.killpg]:
            run = self.start(VOW, "run", "--junit=x", "--json=j", HUNG, "crowd")
            send(run.pid, signal.SIGTERM)
            self.assertIn("(fetch) sleeps in read", run.communicate(timeout=120)[1])
            self.assertEqual(run.returncode, -signal.SIGTERM)
            self.assertEqual(self.findings()[0]["cause"], "terminated")
            self.assertEqual(len(self.junit("failure")), 1)

    def test_program_in_a_group_of_its_own_gets_the_signal(self):
        run = self.start(VOW, "run", "timeout", "900", HUNG, "crowd")
        os.killpg(run.pid, signal.SIGTERM)
        self.assertIn(run.wait(120), [-signal.SIGTERM, 128 + signal.SIGTERM])

    def test_handled_signal_is_silent(self):
        run = self.start(VOW, "run", "--junit=x", "sh", "-c", "trap 'exit 0' TERM; echo; read a")
        os.killpg(run.pid, signal.SIGTERM)
        self.assertEqual((run.wait(120), run.stderr.read()), (0, ""))
        self.assertEqual(self.junit("failure") + self.junit("error"), [])

    def test_killed_run_is_not_green(self):
        files = ["--junit=x", "--json=j", "--sarif=s"]
        self.vow("run", *files, "true")
        run = self.start(VOW, "run", *files, "--output-dir=all", HUNG, "crowd",
                         env={"TMPDIR": str(self.here)})
        os.killpg(run.pid, signal.SIGKILL)
        eventually(lambda: run.poll() is not None)
        self.assertEqual((len(self.junit("error")), (self.here / "j").exists()), (1, False))
        self.assertIn('"executionSuccessful": false', (self.here / "s").read_text())
        self.vow("report", "--junit=x", "all")
        self.assertEqual(len(self.junit("error")), 1)
        self.vow("run", *files, "sh", "-c", "kill -KILL $$", status=-signal.SIGKILL)
        self.assertEqual(self.findings()[0]["cause"], "unfinished")
        run = self.start(VOW, "run", *files, "sh", "-c", "trap 'exit 143' TERM; echo; read line")
        run.terminate()
        self.assertEqual((run.wait(120), len(self.junit("error"))), (143, 1))

    def test_rest_only_waits(self):
        (self.here / "a.c").write_text(SHARED_WAIT)
        self.assertIn("only waits for", self.vow("run", self.build("a.c"), status=66).stderr)
        done = self.vow("run", "sh", "-c", f"{HUNG} reload_relocks; sleep 1.5; echo on", status=66)
        self.assertEqual(done.stdout, "on\n")

    def sarif(self, padding):
        source = self.here / "src dir/cycle.c"
        source.write_text(padding + CYCLE.read_text())
        self.call("env", "-C", "out", "cc", "-g", "-pthread", f"-I{ROOT}/annotate",
                  "../src dir/cycle.c")
        self.call("env", "-C", "out", VOW, "run", "--sarif=../s", "./a.out", status=66)
        return json.loads((self.here / "s").read_text())

    def test_sarif(self):
        for folder in [".git", "src dir", "out"]:
            (self.here / folder).mkdir()
        logs = [self.sarif(padding) for padding in ["", "", "", "\n\n\n"]]
        results = [log["runs"][0]["results"][0] for log in logs]
        rule = logs[0]["runs"][0]["tool"]["driver"]["rules"][results[0]["ruleIndex"]]
        self.assertEqual(rule["id"], results[0]["ruleId"])
        self.assertLessEqual({"shortDescription", "fullDescription", "help"}, rule.keys())
        self.assertIn("sarif-2.1.0", logs[0]["$schema"])
        places = [result["locations"][0]["physicalLocation"] for result in results]
        self.assertEqual({place["artifactLocation"]["uri"] for place in places},
                         {"src%20dir/cycle.c"})
        lines = [place["region"]["startLine"] for place in places]
        self.assertEqual(lines, [lines[0]] * 3 + [lines[0] + 3])
        self.assertEqual([r["partialFingerprints"] for r in results[1:]],
                         [results[0]["partialFingerprints"]] * 3)

    def test_hostile_input(self):
        self.assertIn("larger than", self.vow("report", "/dev/zero", status=125).stderr)
        done = self.vow("report", "-", input="y\n" * 1000000, status=125)
        self.assertLess(done.stderr.count("\n"), 20)

    @unittest.skipIf("VOW_SANITIZED" in os.environ, "AddressSanitizer needs address space")
    def test_out_of_memory(self):
        (self.here / "j").write_text('{"a": [' + "{}," * 3000000 + "0]}")
        done = self.call("sh", "-c", f"ulimit -v 200000; exec {VOW} report j", status=125)
        self.assertIn("out of memory", done.stderr)

    def test_saved_again_by_another_tool(self):
        live = self.vow("run", "--json=j", self.build(CYCLE), status=66).stderr
        line = (self.here / "j").read_text()
        for parse, encoding in [(float, "utf-8-sig"), (str, "utf-16")]:
            (self.here / "k").write_text(json.dumps(json.loads(line, parse_int=parse)), encoding)
            self.assertEqual(self.vow("report", "--json=l", "k").stdout, live)
            self.assertEqual(self.findings("l"), self.findings())
        for version, words in [('"2"', "later version"), ("2.0", "later version"),
                               ('"one"', "version is no whole number")]:
            (self.here / "k").write_text(line.replace('"version":1', f'"version":{version}'))
            self.assertIn(words, self.vow("report", "k", status=125).stderr)

    def test_unknown_fields_and_names_are_kept(self):
        def extend(value):
            if isinstance(value, dict):
                return {**{key: extend(each) for key, each in value.items()},
                        "later": {"size": "large", "list": [1.5, None]}}
            return [extend(each) for each in value] if isinstance(value, list) else value

        self.vow("run", "--json=j", scenario("outside"), "holder_parks", status=66)
        saved = extend(self.findings()[0])
        saved["threads"][0]["wait"]["call"] = "later_call"
        saved["promises"][0].update(kind="later-lock", status="later")
        (self.here / "k").write_text(json.dumps(saved) + "\n")
        text = self.vow("report", "--json=l", "k", "k").stdout
        self.assertRegex(text, r"(?s)waits in later_call.*later-lock `lock`")
        self.assertEqual(json.loads((self.here / "l").read_text()), {**saved, "count": 2})
        # What follows from the facts is worked out again if it is missing.
        derived = {"summary", "fingerprint", "chains", "lead"}
        facts = {key: saved[key] for key in saved.keys() - derived}
        (self.here / "k").write_text(json.dumps(facts))
        self.vow("report", "--json=l", "k")
        again = json.loads((self.here / "l").read_text())
        self.assertEqual(again.keys(), saved.keys())
        self.assertEqual({**again, "chains": None}, {**saved, "chains": None})

    def test_suppressions_in_utf16(self):
        program = self.build(CYCLE)
        for encoding in ["utf-16-le", "utf-16-be"]:
            (self.here / "rules").write_bytes("\ufeff# é\r\ndeadlock:listener\r\n".encode(encoding))
            self.assertEqual(self.vow("run", "--suppressions=rules", program).stderr, "")
            self.call(program, env={"LD_PRELOAD": LIBVOW, "VOW_OPTIONS": "suppressions=rules"})

    def test_reports_of_the_first_release(self):
        saved = ROOT / "tests/command/release-0.1.jsonl"
        old = [json.loads(line) for line in saved.read_text().splitlines()]
        text = self.vow("report", "--json=j", "--junit=x", "--sarif=s", "--dot=d", saved).stdout
        self.assertEqual(self.findings(), old)
        for finding in old:
            self.assertIn(finding["summary"], text)
            for thread in finding["threads"]:
                if site := thread.get("wait", {}).get("site"):
                    self.assertIn(f"{site['file']}:{site['line']}", text)


unittest.main()
