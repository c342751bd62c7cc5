"""A core does not show signal handlers, timers or shared memory, and is not taken at one moment. So
it proves a stall only where none of those could matter."""
import os
import unittest

from support import LIBVOW, Case, eventually, scenario

SOURCE = """#include <dlfcn.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>
static pthread_mutex_t lock;
static pthread_cond_t never;
static sem_t own, *done = &own;
static void post(int number) { sem_post(done); }
int main(int count, char **words) {
    const char *way = words[1];
    if (strstr(way, "mmap"))
        done = mmap(0, sizeof own, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (strstr(way, "shmat")) {
        int id = shmget(IPC_PRIVATE, sizeof own, 0600);
        done = shmat(id, 0, 0);
        shmctl(id, IPC_RMID, 0);
    }
    sem_init(done, done != &own, 0);
    if (strstr(way, "dlopen")) dlopen("libm.so.6", RTLD_NOW);
    if (strstr(way, "handler")) signal(SIGUSR1, post);
    if (strstr(way, "alarm")) signal(SIGALRM, post), alarm(900);
    if (write(1, "\\n", 1) < 0 || !strstr(way, "condvar")) return sem_wait(done);
    pthread_mutex_lock(&lock);
    pthread_cond_wait(&never, &lock);
}"""


class Cores(Case):
    def program(self, *flags):
        (self.here / "a.c").write_text(SOURCE)
        return self.build("a.c", "-ldl", *flags)

    def core_of(self, process, *commands):
        words = [word for command in [*commands, "gcore core"] for word in ("-ex", command)]
        self.call("gdb", "-batch", "-p", str(process.pid), *words)
        return "core"

    def kinds(self, subject, status):
        self.vow("inspect", "--json=j", str(subject), status=status)
        return [finding["kind"] for finding in self.findings()]

    def test_core_agrees_with_the_live_process(self):
        program = self.program("-Wl,-z,lazy")
        for way, is_stall in [("semaphore", True), ("handler", False), ("handler condvar", True),
                              ("alarm condvar", False), ("mmap", False), ("shmat", False)]:
            for env in [{}, {"LD_PRELOAD": LIBVOW, "VOW_OPTIONS": "observed=1"}]:
                with self.subTest(way=way, env=env):
                    process = self.start(program, way, env=env)
                    expected = (66, ["stall"]) if is_stall else (0, ["timeout"])
                    self.assertEqual(self.kinds(process.pid, expected[0]), expected[1])
                    self.assertEqual(self.kinds(self.core_of(process), expected[0]), expected[1])

    def test_calls_that_cannot_be_ruled_out(self):
        for flag in ["-Wl,-z,now", "-static", "-static-pie"]:
            process = self.start(self.program(flag), "handler dlopen")
            self.assertEqual(self.kinds(self.core_of(process), 0), ["timeout"])

    def test_thread_was_woken_while_the_core_was_taken(self):
        process = self.start(self.program(), "semaphore")
        core = self.core_of(process, "set var *(int *)&own = 1")
        self.assertEqual(self.kinds(core, 0), ["timeout"])

    def test_inheriting_mutex_was_handed_over_meanwhile(self):
        for word, status, kind in [("{word}", 66, "stall"), ("0", 0, "timeout"),
                                   ("{waiter}", 0, "timeout")]:
            process = self.start(scenario("hung"), "inheriting_mutex")
            [waiter] = set(os.listdir(f"/proc/{process.pid}/task")) - {str(process.pid)}
            word = word.format(word="*(int *)&first", waiter=waiter)
            core = self.core_of(process, f"set var *(int *)&first = {word}")
            self.assertEqual(self.kinds(core, status), [kind])

    def test_omitted_set_whose_record_is_gone(self):
        """The library keeps only its latest finding, so the earlier one names no owner."""
        process = self.start(scenario("hung"), "omits_then_misuses",
                             env={"LD_PRELOAD": LIBVOW, "VOW_OPTIONS": "on_finding=continue"})
        eventually(lambda: "waits for `ready`, whose owner has gone" in self.call(
            "sh", "-c", f'"$VOW" inspect {process.pid} || true').stdout)

    def test_core_from_another_machine(self):
        (self.here / "there").mkdir()
        (self.here / "l.c"
         ).write_text("#include <unistd.h>\nvoid park(void) { write(1, \"\\n\", 1); pause(); }")
        (self.here / "m.c").write_text("void park(void);\nint main(void) { park(); }")
        library = self.build("l.c", "-shared", "-fPIC").rename(self.here / "there/libl.so")
        program = self.build("m.c", library).rename(self.here / "there/m")
        self.core_of(self.start(program))
        copy = self.here / f"root{self.here}"
        copy.mkdir(parents=True)
        moved = (self.here / "there").rename(copy / "there") / "m"
        for words in [["core", moved], [moved, "core"], ["--sysroot=root", "core"]]:
            done = self.vow("inspect", *words)
            self.assertIn("at park l.c:2, from main m.c:2", done.stdout)
            self.assertEqual(done.stderr, "")
        build_id = self.call("readelf", "-n", moved).stdout.partition("Build ID: ")[2].split()[0]
        for words, problem in [(["core"], "m cannot be read"),
                               (["core", "none"], "none cannot be read"),
                               (["core", scenario("hung")], "hung is another build")]:
            done = self.vow("inspect", *words, status=125)
            self.assertRegex(done.stderr, f"{problem}.*{build_id}")
            self.assertNotIn("m.c", done.stdout)
        self.assertIn("none", self.vow("inspect", "--sysroot=none", "core", status=125).stderr)
        self.assertIn("only for a core", self.vow("inspect", "1", moved, status=125).stderr)


unittest.main()
