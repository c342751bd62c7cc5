"""Hangs across processes, where the test itself is the world outside the run."""
import fcntl
import json
import mmap
import os
import socket
import subprocess
import unittest

from support import ROOT, VOW, Case, end_session, eventually, scenario

HANGS, WAYS_OUT = scenario("processes"), scenario("ways_out")


class Processes(Case):
    def stays_open(self, *command, before=(), flags=(), **options):
        """The wait outlasts the limit, and is still no proof there."""
        self.call(*before, VOW, "run", "--json=j", "--timeout=1", "--stall-grace=0", *flags, "--",
                  *command, status=66, **options)
        self.assertEqual({finding["kind"] for finding in self.findings()}, {"timeout"})

    def proves(self, *words):
        """Other tests' processes may keep one reading from being a proof."""
        eventually(lambda: subprocess.run([VOW, "inspect", "--json=j", *words], cwd=self.here,
                                          capture_output=True).returncode == 66)

    def test_inherited_pipe(self):
        ends = os.pipe()
        self.stays_open(WAYS_OUT, "polls_what_it_inherited", str(ends[0]), pass_fds=ends)

    def test_inherited_files_that_the_outside_has_closed(self):
        """As if the process that has them could not be read."""
        pair = socket.socketpair()
        for ends in [os.pipe(), [end.detach() for end in pair]]:
            run = subprocess.Popen([VOW, "run", "--json=j", "--timeout=1", WAYS_OUT,
                                    "polls_what_it_inherited", str(ends[0])], cwd=self.here,
                                   pass_fds=ends, stderr=subprocess.DEVNULL, start_new_session=True)
            self.addCleanup(end_session, run)
            for end in ends:
                os.close(end)
            self.assertEqual((run.wait(120), self.findings()[0]["kind"]), (66, "timeout"))

    def test_lock_is_held_outside(self):
        with open(self.here / "lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            self.stays_open(WAYS_OUT, "locks_a_path", "lock", flags=["--self-contained"])

    def test_write_end_is_on_its_way_out(self):
        with socket.socket(socket.AF_UNIX) as server:
            server.bind(str(self.here / "door"))
            server.listen()
            self.stays_open(WAYS_OUT, "sends_its_write_end_out", "door")

    def test_unreadable_writer(self):
        if subprocess.run(["unshare", "--user", "true"]).returncode:
            self.skipTest("no namespaces here")
        self.call("unshare", "--user", VOW, "run", "--stall-grace=0", WAYS_OUT,
                  "writer_is_unreadable")

    def test_shared_memory_is_within_reach_of_the_outside(self):
        memory = self.here / "memory"
        memory.write_bytes(bytes(64))
        wait = [WAYS_OUT, "awaits_a_semaphore_in_a_file", "memory"]
        self.stays_open(*wait, flags=["--self-contained"])
        with open(memory, "r+b") as file, mmap.mmap(file.fileno(), 0):
            self.stays_open(*wait, "unlink", flags=["--self-contained"])
        memory.write_bytes(bytes(64))
        self.assertIn("vow: stall",
                      self.vow("run", "--self-contained", *wait, "unlink", status=66).stderr)

    def test_kernel_may_wake_it(self):
        for name in ["timer_awaits_a_change_of_the_clock", "device_may_have_the_eventfd"]:
            self.stays_open(WAYS_OUT, name, flags=["--self-contained"])

    def test_too_many_descriptors_to_read(self):
        self.stays_open(WAYS_OUT, "selects_past_the_limit")

    def test_handlers_keep_it_open_by_default(self):
        for name in ["both_have_handlers", "nobody_sends_a_signal", "nobody_connects"]:
            self.stays_open(HANGS, name)

    def test_without_kcmp(self):
        confine = self.build(ROOT / "tests/command/confine.c")
        for answer in ["refuse", "kill"]:
            self.call(confine, answer, VOW, "run", "--expect=stall", HANGS,
                      "loop_with_nothing_armed")
            for name in ["child_arms_the_timer", "writer_has_its_own_table",
                         "socket_read_times_out"]:
                self.call(confine, answer, VOW, "run", "--stall-grace=0", WAYS_OUT, name)

    def test_expected_timeout_is_now_proved(self):
        for name in ["parent_waits_before_it_reads", "reader_kept_the_write_end"]:
            self.vow("run", "--expect=timeout", "--timeout=200", "--json=j", HANGS, name)
            self.assertNotEqual(self.findings()[0]["kind"], "timeout")
        self.vow("run", "--expect=timeout", HANGS, "zombie_cannot_act", status=66)

    def test_make_with_a_test_that_hangs(self):
        (self.here / "Makefile").write_text(
            f"check: a b\na:\n\t{HANGS} both_have_handlers | cat; false\nb:\n\t+$(MAKE) c\nc:\n")
        report = self.vow("run", "--self-contained", "--json=j", "make", "-j2", status=66).stderr
        self.assertIn("await_post", report)
        self.assertEqual([finding["cause"] for finding in self.findings()], ["self-contained"])

    def test_one_finding_in_every_format(self):
        files = ["--json=j", "--dot=d", "--sarif=s", "--junit=x"]
        text = self.vow("run", *files, HANGS, "parent_waits_before_it_reads", status=66).stderr
        [finding] = self.findings()
        [child] = finding["processes"]
        self.assertEqual((child["kind"], finding["other_pids"]), ("deadlock", [child["pid"]]))
        self.assertRegex((self.here / "d").read_text(), r"(?s)t0_\d -> t1_\d.*t1_\d -> t0_\d")
        [result] = json.loads((self.here / "s").read_text())["runs"][0]["results"]
        self.assertTrue(result["relatedLocations"])
        self.assertEqual(self.vow("report", "j").stdout, text)

    def test_rule_matches_any_process_at_fault(self):
        (self.here / "rules").write_text("deadlock:fill_pipe\n")
        self.vow("run", "--suppressions=rules", "--timeout=1", "--json=j", HANGS,
                 "parent_waits_before_it_reads", status=66)
        self.assertEqual({finding["kind"] for finding in self.findings()}, {"timeout"})

    def test_suppressed_stall_does_not_hide_another(self):
        (self.here / "rules").write_text("stall:loop_with_an_empty_set\n")
        script = f"{HANGS} loop_with_an_empty_set & sleep 1; {HANGS} nobody_sends_a_signal; kill $!"
        self.vow("run", "--self-contained", "--stall-grace=0", "--suppressions=rules", "--json=j",
                 "sh", "-c", script, status=66)
        self.assertEqual([finding["cause"] for finding in self.findings()], ["self-contained"])

    def test_hang_is_reported_once_under_continue(self):
        self.vow("run", "--on-finding=continue", "--timeout=3", "--json=j", "--stall-grace=0",
                 HANGS, "file_locks_are_crossed", status=66)
        proofs = [finding for finding in self.findings() if finding["kind"] != "timeout"]
        self.assertEqual([finding["count"] for finding in proofs], [1])

    def test_first_process_ends_with_the_status_of_a_finding(self):
        if os.uname().machine != "x86_64":
            self.skipTest("elsewhere it is killed")
        for name in ["parent_waits_before_it_reads", "loop_with_an_empty_set", "nobody_connects"]:
            done = self.vow("run", "--self-contained", "sh", "-c", f"{HANGS} {name}; echo $?",
                            status=66)
            self.assertEqual(done.stdout, "66\n")

    def test_inspect_follows_a_circle_from_either_end(self):
        parent = self.start("sh", "-c", f"echo; exec {HANGS} parent_waits_before_it_reads",
                            processes=2)
        self.proves(str(parent.pid))
        [child] = self.findings()[0]["other_pids"]
        self.proves(str(child))
        self.assertEqual([finding["other_pids"] for finding in self.findings()], [[parent.pid]])

    def test_inspect_shows_the_children_of_a_poller(self):
        parent = self.start("sh", "-c", f"{HANGS} loop_with_an_empty_set & echo; exec sleep 900",
                            processes=2)
        self.assertIn("on an empty set", self.vow("inspect", str(parent.pid)).stdout)

    def test_inspect_without_the_library_cannot_rule_out_an_alarm(self):
        plain, alarmed = (str(self.start("sh", "-c", f"echo; exec {HANGS} {name}").pid)
                          for name in ["nobody_sends_a_signal", "alarm_was_cancelled"])
        self.vow("inspect", plain)
        self.proves("--self-contained", plain)
        self.vow("inspect", "--self-contained", alarmed)

    def test_core_cannot_be_self_contained(self):
        self.assertIn("needs a live process",
                      self.vow("inspect", "--self-contained", "core", status=125).stderr)

    def test_hunt_repeats_the_flag(self):
        report = self.vow("hunt", "--self-contained", HANGS, "both_have_handlers", status=66).stderr
        self.assertIn("vow run --self-contained --", report)


unittest.main()
