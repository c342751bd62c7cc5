"""`--history`: what good runs teach, what a hang makes of it, and the file."""
import os
import re
import subprocess
import unittest

from support import LIBVOW, ROOT, VOW, Case, eventually, opening, scenario

HABITS, FUTURE = ROOT / "tests/command/habits.c", ROOT / "tests/command/habits_future.cpp"
FORMAT_1 = ROOT / "tests/command/history-1.txt"

# Way: the routine at fault, and the comment on the line of its wake-up.
CULPRITS = {"semaphore": ("loader", "semaphore"), "early_post": ("loader", "semaphore"),
            "in_child": ("loader", "semaphore"), "flag": ("producer", "stream"),
            "stream": ("producer", "stream"), "early_signal": ("producer", "stream"),
            "latch": ("worker", "latch"), "barrier": ("stepper", "barrier"),
            "chain": ("fetcher", "chain")}


def line_of(source, comment):
    lines = source.read_text().splitlines()
    return f"{source.name}:{1 + [f'/* {comment} */' in line for line in lines].index(True)}"


class HistoryCase(Case):
    def setUp(self):
        super().setUp()
        self.file = self.here / "h"

    def learn(self, *command):
        self.assertEqual(self.vow("run", "--history=h", *command).stderr, "")

    def hang(self, *command):
        (self.here / "j").unlink(missing_ok=True)
        return self.vow("run", "--history=h", "--json=j", "--self-contained", *command,
                        status=66).stderr

    def assert_blames(self, report, routine, line):
        self.assertRegex(opening(report), rf"(cause is|point to) thread \d+ \({routine}\)")
        self.assertRegex(opening(report), rf"in good runs it wakes .*{line}\b")


class Blame(HistoryCase):
    def test_each_way_to_wait(self):
        for level in "-O0", "-O2":
            program = self.build(HABITS, level, "-fno-optimize-sibling-calls", "-fno-ipa-icf")
            for way, (routine, comment) in CULPRITS.items():
                with self.subTest(way, level=level):
                    self.file.unlink(missing_ok=True)
                    self.learn(program, way)
                    self.assert_blames(self.hang(program, way, "fail"), routine,
                                       line_of(HABITS, comment))

    def test_future(self):
        program = self.build(FUTURE, compiler="c++")
        self.learn(program)
        report = self.hang(program, "future", "fail")
        self.assertRegex(opening(report), rf"in good runs it wakes .*{line_of(FUTURE, 'future')}")

    def test_cycle_through_a_lock_keeps_its_lead(self):
        program = self.build(HABITS)
        self.learn(program, "under_lock")
        self.assertRegex(opening(self.hang(program, "under_lock", "fail")),
                         r"lead to thread 1 .* ended by thread 2 \(locking_loader\) at \w+ "
                         + line_of(HABITS, "under_lock"))

    def test_lost_wake_up_keeps_its_lead(self):
        report = self.vow("hunt", self.build(ROOT / "demos/shutdown.c"), status=66).stderr
        self.assertRegex(opening(report), r"lead to thread 2 .* last signalled .*before this wait")
        self.assertNotIn("in good runs", opening(report))

    def test_role_with_no_thread(self):
        program = self.build(HABITS)
        self.learn(program, "never_started")
        self.assertRegex(opening(self.hang(program, "never_started", "fail")),
                         rf"loader.* {line_of(HABITS, 'semaphore')}")
        [waker] = self.findings()[0]["threads"][0]["usual_wakers"]
        self.assertEqual((waker["role"], waker.get("thread")), ("loader", None))

    def test_outlasts_edits_and_other_builds(self):
        self.learn(self.build(HABITS, "-O0"), "chain")
        before = self.file.read_text()
        edited = self.here / HABITS.name
        edited.write_text(HABITS.read_text().replace("\n\n", "\n\n\n\n"))
        program = self.build(edited, "-O2")
        self.assert_blames(self.hang(program, "chain", "fail"), "fetcher", line_of(edited, "chain"))
        self.learn(self.build(edited, "-O0"), "chain")
        self.assertEqual(self.file.read_text(), before)

    def test_outlasts_a_new_name_for_the_routine(self):
        self.learn(self.build(HABITS), "stream")
        edited = self.here / HABITS.name
        edited.write_text(HABITS.read_text().replace("producer", "maker"))
        report = opening(self.hang(self.build(edited), "stream", "fail"))
        self.assertRegex(report, r"cause is thread 2 .* in good runs it wakes")
        self.assertNotIn("has not been there", report)

    def test_routine_that_is_lost_in_a_tail_call(self):
        program = self.build(HABITS, "-O2")
        self.learn(program, "semaphore")
        process = self.start(program, "semaphore", "fail", "poll", env={"LD_PRELOAD": LIBVOW})
        eventually(lambda: len(os.listdir(f"/proc/{process.pid}/task")) == 2)
        subprocess.run([VOW, "inspect", "--history=h", "--json=j", str(process.pid)],
                       cwd=self.here, capture_output=True)
        [finding] = self.findings()
        self.assertEqual(finding["lead"], 3)
        self.assertEqual([each["site"]["function"] for each in finding["history"]["annotations"]],
                         ["semaphore"])

    def test_without_symbols(self):
        program = self.build(HABITS, "-s")
        self.learn(program, "chain")
        self.hang(program, "chain", "fail")
        finding = self.findings()[0]
        self.assertEqual(len(finding["history"]["path"]), 2)
        self.assertNotIn(finding["lead"], finding["history"]["path"])

    def test_inspect_beside_a_poller(self):
        program = self.build(HABITS)
        self.learn(program, "chain")
        for env in {}, {"LD_PRELOAD": LIBVOW}:
            process = self.start(program, "chain", "fail", "poll", env=env)
            eventually(lambda: len(os.listdir(f"/proc/{process.pid}/task")) == 3)
            plain = subprocess.run([VOW, "inspect", str(process.pid)], capture_output=True)
            done = self.vow("inspect", "--history=h", str(process.pid), status=plain.returncode)
            self.assertRegex(opening(done.stdout), rf"fetcher.* {line_of(HABITS, 'chain')}")

    def test_hunt_needs_no_file(self):
        program = self.build(HABITS)
        script = f"echo >>runs; exec {program} chain $([ $(wc -l <runs) -gt 1 ] && echo fail)"
        report = self.vow("hunt", "sh", "-c", script, status=66).stderr
        self.assert_blames(report[report.index("vow: stall"):], "fetcher", line_of(HABITS, "chain"))

    def test_hunt_adds_to_the_file(self):
        program = self.build(HABITS)
        self.vow("hunt", "--runs=3", "--history=h", program, "latch")
        self.assert_blames(self.hang(program, "latch", "fail"), "worker", line_of(HABITS, "latch"))


class NoProof(HistoryCase):
    def test_another_thread_may_end_the_wait(self):
        program = self.build(HABITS)
        self.learn(program, "stand_in")
        self.learn(program, "stand_in", "fail")
        self.assertEqual(re.findall(r"by (\w+)", self.file.read_text()), ["loader", "bystander"])

    def test_finding_stays_the_same(self):
        program = self.build(HABITS)
        self.learn(program, "chain")
        self.hang(program, "chain", "fail")
        self.vow("run", "--json=plain", program, "chain", "fail", status=66)
        [explained], [plain] = self.findings(), self.findings("plain")
        self.assertIn("history", explained)
        for field in "kind", "fingerprint":
            self.assertEqual(explained[field], plain[field])
        self.assertIn("in good runs", self.vow("report", "j").stdout)

    def test_correct_programs_stay_silent(self):
        steady = (ROOT / "tests/programs/steady.c").read_text()
        for name in re.findall(r'SCENARIO\((\w+), ""', steady):
            with self.subTest(name):
                self.learn(scenario("steady"), name)


class Suggestions(HistoryCase):
    def apply(self, source):
        """Edits a copy as the last report says."""
        lines = source.read_text().splitlines()
        annotations = self.findings()[0]["history"]["annotations"]
        for each in sorted(annotations, key=lambda each: -each["site"]["line"]):
            lines.insert(each["site"]["line"] - 1 + each.get("after", False), each["text"])
        text = "\n".join(lines)
        if source == FUTURE:
            text = text.replace("PROMISE", "answer").replace("std::promise", "vow::promise")
        header = "vow.hpp" if source == FUTURE else "vow.h"
        (self.here / source.name).write_text(text.replace("#include", f"#include <{header}>\n"
                                                          "#include", 1))
        return self.here / source.name

    def try_suggestion(self, source, way, call, kind, compiler="cc"):
        program = self.build(source, compiler=compiler)
        self.file.unlink(missing_ok=True)
        self.learn(program, way)
        self.assertRegex(self.hang(program, way, "fail"), rf"To make this a proof.*\n +{call}\(")
        program = self.build(self.apply(source), compiler=compiler)
        self.assertEqual(self.vow("run", program, way).stderr, "")
        self.vow("run", "--expect", kind, program, way, "fail", "poll")

    def test_each_is_silent_in_a_good_run_and_proves_the_hang(self):
        for way, call, kind in [("semaphore", "vow_new", "omitted-set"),
                                ("early_post", "vow_new", "omitted-set"),
                                ("flag", "vow_new", "omitted-set"),
                                ("under_lock", "vow_new", "deadlock"),
                                ("stream", "vow_new_any", "omitted-set"),
                                ("latch", "vow_new_all", "omitted-set"),
                                ("barrier", "vow_new_all", "omitted-set")]:
            with self.subTest(way):
                self.try_suggestion(HABITS, way, call, kind)

    def test_future(self):
        self.try_suggestion(FUTURE, "future", "vow_move", "omitted-set", "c++")

    def test_no_habit_if_any_good_run_goes_without(self):
        program = self.build(HABITS)
        for runs in [[], ["fail"]], [["fail"], []]:
            self.file.unlink(missing_ok=True)
            for words in runs:
                self.learn(program, "optional", *words)
            self.assertEqual(re.findall(r"by loader (\w+)", self.file.read_text()), ["various"])

    def test_object_is_spelt_as_in_the_source(self):
        for compiler, name, outside, inside in [("clang", "a.c", "", "static sem_t done;"),
                                                ("c++", "a.cpp", "namespace { sem_t done; }", "")]:
            (self.here / name).write_text(
                f"#include <pthread.h>\n#include <semaphore.h>\n{outside}\n"
                "void *post(void *to) { if (to) sem_post((sem_t *)to); return 0; }\n"
                f"int main(int count, char **words) {{ {inside} pthread_t thread;\n"
                "pthread_create(&thread, 0, post, count > 1 ? 0 : &done);\n"
                "return sem_wait(&done); }\n")
            program = self.build(self.here / name, compiler=compiler)
            self.file.unlink(missing_ok=True)
            self.learn(program)
            self.assertIn("vow_new(&done);", self.hang(program, "fail"))

    def test_none_for_a_signal_handler(self):
        program = self.build(HABITS)
        self.learn(program, "handler")
        report = self.hang(program, "handler", "fail")
        self.assert_blames(report, r"[^)]*", line_of(HABITS, "handler"))
        self.assertNotIn("To make this a proof", report)

    def test_none_where_two_roles_end_the_wait(self):
        program = self.build(HABITS)
        self.learn(program, "two_wakers")
        report = self.hang(program, "two_wakers", "fail")
        self.assert_blames(report, "loader", line_of(HABITS, "semaphore"))
        self.assertNotIn("To make this a proof", report)


class File(HistoryCase):
    def setUp(self):
        super().setUp()
        self.program = self.build(HABITS)

    def test_only_a_run_that_passes_adds(self):
        self.vow("run", "--history=h", "sh", "-c", f"{self.program} latch; exit 3", status=3)
        self.hang("sh", "-c", f"{self.program} latch; {self.program} flag fail")
        self.assertFalse(self.file.exists())

    def test_stops_changing(self):
        self.learn(self.program, "chain")
        first = self.file.stat()
        for _ in range(5):
            self.learn(self.program, "chain")
        last = self.file.stat()
        self.assertEqual((first.st_ino, first.st_mtime_ns), (last.st_ino, last.st_mtime_ns))

    def test_runs_side_by_side(self):
        names = [f"copy {number}" for number in range(12)]
        for name in names:
            (self.here / name).write_bytes(self.program.read_bytes())
            (self.here / name).chmod(0o755)
        runs = [subprocess.Popen([VOW, "run", "--history=h", f"./{name}", "latch"], cwd=self.here)
                for name in names]
        self.assertEqual([run.wait() for run in runs], [0] * len(names))
        self.assertEqual(self.file.read_text().count("by worker each 3"), len(names))
        self.assert_blames(self.hang("./copy 7", "latch", "fail"), "worker",
                           line_of(HABITS, "latch"))

    def test_write_that_is_cut_short_leaves_it_whole(self):
        self.learn(self.program, "chain")
        before = self.file.read_text() + "# Padding.\n" * 800000
        before = before[:before.rindex("\n", 0, 1040000) + 1]
        self.file.write_text(before)
        (self.here / "h.vow-tmp").mkdir()
        done = self.vow("run", "--history=h", self.program, "latch")
        self.assertIn("h: cannot add to the history", done.stderr)
        self.assertEqual(self.file.read_text(), before)
        (self.here / "h.vow-tmp").rmdir()
        (self.here / "h.vow-tmp").write_text(before[:99])
        self.learn(self.program, "latch")
        self.assertIn("by worker", self.file.read_text())
        self.assertFalse((self.here / "h.vow-tmp").exists())

    def test_limit(self):
        self.learn(self.program, "chain")
        before = self.file.read_text()
        before += "#" * (2 ** 20 - len(before) - 1) + "\n"
        self.file.write_text(before)
        done = self.vow("run", "--history=h", self.program, "latch")
        self.assertIn("limit of 1 MiB", done.stderr)
        self.assertEqual(self.file.read_text(), before)

    def test_format_1_opens_whole(self):
        text = FORMAT_1.read_text()
        self.file.write_text(text)
        self.assertRegex(opening(self.hang(self.program, "semaphore", "fail")),
                         r"in good runs it wakes thread 1 at loader")
        self.learn(self.program.rename(self.here / "later"), "latch")
        self.assertEqual(self.file.read_text().partition("\nprogram later")[0], text)

    def test_saved_again(self):
        self.learn(self.program, "chain")
        text = self.file.read_text()
        for name, saved in {"CRLF and BOM": text.replace("\n", "\r\n").encode("utf-8-sig"),
                            "UTF-16": text.encode("utf-16"),
                            "tabs": text.replace("  ", "\t").replace("\n", " \n").encode(),
                            "no last newline": text.strip().encode(),
                            "joined": text.encode() * 2}.items():
            with self.subTest(name):
                self.file.write_bytes(saved)
                self.assert_blames(self.hang(self.program, "chain", "fail"), "fetcher",
                                   line_of(HABITS, "chain"))
                self.learn(self.program, "chain")
                self.assertEqual(self.file.read_bytes(), saved)

    def test_refusals(self):
        for text, why in [(b"int main;\n", "h:1: this is no history"),
                          (b"# A script\n", "h:1: this is no history"),
                          (b"\x7fELF\0\0", "h:1: this is no history"),
                          (b"vow history 2\n", "h:1: .*format 1"),
                          (FORMAT_1.read_bytes() + b"<<<<<<< HEAD\n", "h:23: expected"),
                          (FORMAT_1.read_bytes() + b"by nobody once\n", "h:23: .*role")]:
            for words in ["run", "touch", "ran"], ["hunt", "touch", "ran"], ["inspect", "1"]:
                with self.subTest(why, command=words[0]):
                    self.file.write_bytes(text)
                    done = self.vow(words[0], "--history=h", *words[1:], status=125)
                    self.assertRegex(done.stderr, why)
                    self.assertEqual(self.file.read_bytes(), text)
        for path in ".", "/dev/null", "no/folder":
            done = self.vow("run", "--history", path, "touch", "ran", status=125)
            self.assertIn(path, done.stderr)
        self.assertFalse((self.here / "ran").exists())


unittest.main()
