"""Odd surroundings: another libc, an unreadable library, and bad senders on the run's socket."""
import os
import shutil
import sys
import unittest

from support import CYCLE, DOWNLOAD, LIBVOW, ROOT, Case, scenario

SENDER = """
import os, socket, subprocess, sys
path = os.environ["VOW_OPTIONS"].rpartition("run=")[2]
def connect():
    link = socket.socket(socket.AF_UNIX)
    link.connect(path + ".sock")
    return link
"""


class Trust(Case):
    def sender(self, script, *options, **more):
        return self.vow("run", *options, "--", sys.executable, "-c", SENDER + script, **more)

    def test_probes_pass_here(self):
        for program, name in [("variants", "c11_signal"), ("futures", "promise_carries_value")]:
            self.assertNotIn("dropped", self.vow("run", "--stats", scenario(program), name).stderr)

    def test_other_clock_and_allocator(self):
        foreign = self.build(ROOT / "tests/command/foreign.c", "-shared", "-fPIC")
        env = {"LD_PRELOAD": f"{LIBVOW}:{foreign}"}
        self.call(self.build(DOWNLOAD), "fixed", env=env)
        self.call(scenario("variants"), "mutex_tried", env=env, status=66)

    def test_other_libc(self):
        other = self.build(ROOT / "tests/command/other_libc.c", "-shared", "-fPIC",
                           "-Wl,-soname,libc.so.99")
        done = self.vow("run", "--stats", "env", f"LD_PRELOAD={LIBVOW}:{other}",
                        scenario("variants"), "c11_cond_destroyed_while_owed", status=66)
        self.assertRegex(done.stderr, r"suppressed\nvow: dropped: the short path.*\n"
                                      r"vow: dropped: stalls on condvars[^\n]*\n$")

    def test_short_path_can_be_turned_off(self):
        for name, status in [("crossed", 66), ("mutex_still_excludes", 0)]:
            done = self.vow("run", "--stats", scenario("locks"), name, status=status,
                            env={"VOW_OPTIONS": "short_path=0"})
            self.assertIn("dropped: the short path", done.stderr)
        done = self.vow("run", "true", status=125, env={"VOW_OPTIONS": "short_path=no"})
        self.assertIn("short_path is 0 or 1, not 'no'", done.stderr)

    def test_bypass_is_in_the_stats(self):
        done = self.vow("run", "--stats", scenario("loader"), "post_through_handle")
        self.assertIn("signals bypass vow", done.stderr)

    def test_library_is_out_of_reach(self):
        library = str(self.here / "libvow.so")
        script = f"rm {library}; printenv LD_PRELOAD"
        for command, output in [(["sh", "-c", script], "libanl.so.1\n"),
                                ([scenario("execs"), "shell_commands", library], "ab\n")]:
            shutil.copy(LIBVOW, library)
            done = self.call(*command, env={"LD_PRELOAD": f"{library} libanl.so.1"})
            self.assertEqual((done.stdout, done.stderr), (output, ""))

    def test_stuck_senders_delay_nothing(self):
        script = "stuck = [connect() for _ in range(100)]\nstuck[-1].send(b'x')\n"
        done = self.sender(script + f"subprocess.run('{self.build(CYCLE)}')", status=66)
        self.assertIn("vow: deadlock", done.stderr)
        self.sender(script + "stuck[-1].recv(1)", "--timeout=1", status=66)

    def test_endless_record_is_cut_off(self):
        script = "link = connect()\nfor _ in range(200): link.sendall(bytes(1 << 20))"
        self.assertRegex(self.sender(script, status=1).stderr, "BrokenPipe|ConnectionReset")

    def test_files_truncated(self):
        script = ("os.truncate(path, 0)\nos.system(f'truncate -s0 {path}.stats 2>&-')\n"
                  "os.fork() or os._exit(0)\nsys.exit(os.wait()[1])")
        self.assertIn("watched", self.sender(script, "--stats").stderr)

    @unittest.skipIf(os.geteuid(), "only root can become another user")
    def test_record_of_another_user(self):
        """The program has become unreadable to its own user, so the report has no symbols."""
        for mode, seen in [(0o755, True), (0o700, False)]:
            self.here.chmod(mode)
            done = self.vow("run", shutil.copy(scenario("faults"), self.here), "as_another_user",
                            status=66)
            self.assertEqual("faults.c" in done.stderr, seen, done.stderr)


unittest.main()
