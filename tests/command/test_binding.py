"""Each of the program's names leads where it would without vow."""
import unittest
from pathlib import Path

from support import CYCLE, LIBVOW, VOW, Case

# Each library has a function `work` that returns 1 if it reached its own definitions.
OWN_NAMES = {
    "c11": """int mtx_lock(int a) { return a + 1; }
              int thrd_create(int a, int b, int c, int d) { return a + b + c + d; }
              int work(void) { return mtx_lock(1) == 2 && thrd_create(1, 1, 1, 1) == 4; }""",
    "c11_variables": """int mtx_lock = 5; int call_once = 6;
                        int work(void) { return ++mtx_lock == 6 && ++call_once == 7; }""",
    "glib": """int g_mutex_lock = 5; __thread int g_cond_wait = 6;
               int g_cond_signal(int a) { return a + 1; }
               __attribute__((constructor)) static void early(void) { g_mutex_lock++; }
               int work(void) { return g_mutex_lock + ++g_cond_wait + g_cond_signal(1) == 15; }""",
    "weak_glib": """__attribute__((weak)) void g_mutex_lock(void *);
                    int work(void) { return !g_mutex_lock; }""",
    "posix": """int popen[2] = {4, 5}, *second = &popen[1];
                int execlp(const char *a, const char *b, ...) { return 7; }
                int sem_wait(void *semaphore) { return 8; }
                int work(void) {
                    return ++popen[0] + *second + execlp("", "") + sem_wait(0) == 25;
                }""",
}
LINKED = "int work(void); int main(void) { return !work(); }"
LOADED = """#include <dlfcn.h>
int main(void) { return !((int (*)(void))dlsym(dlopen("./libown.so", RTLD_LAZY), "work"))(); }"""

COUNTER = """#include <dlfcn.h>
#include <pthread.h>
#include <unistd.h>
#define COUNT(name) int name(pthread_mutex_t *mutex) { \\
    write(1, #name "\\n", sizeof #name); \\
    return ((int (*)(pthread_mutex_t *))dlsym(RTLD_NEXT, #name))(mutex); }
COUNT(pthread_mutex_lock) COUNT(pthread_mutex_trylock) COUNT(pthread_mutex_unlock)
"""
OWN_POST = "int sem_post(void *semaphore) { return 0; }"
POSTER = """#include <semaphore.h>
#include <vow.h>
int main(void) { static sem_t done; vow_new(&done); return sem_post(&done); }"""
C11_PLUGIN = """#include <threads.h>
int work(void) { static mtx_t lock; mtx_init(&lock, mtx_plain); mtx_lock(&lock);
                 return mtx_lock(&lock); }"""
SYSCALL = """#include <dlfcn.h>
static long (*real)(long, ...);
__attribute__((constructor)) static void start(void) { real = dlsym(RTLD_NEXT, "syscall"); }
long syscall(long n, long a, long b, long c, long d, long e, long f) {
    return real(n, a, b, c, d, e, f);
}
int work(void) { return 1; }"""
RESOLVER = """#include <dlfcn.h>
#include <threads.h>
int work(void);
static int zero(void) { return 0; }
static void *choose(void) { return dlsym(RTLD_DEFAULT, "puts") ? zero : 0; }
static int chosen(void) __attribute__((ifunc("choose")));
int main(void) { static mtx_t lock; return mtx_lock(&lock) || chosen() || !work(); }"""
NO_WRITABLE_CODE = """#include <sys/prctl.h>
#include <unistd.h>
int main(int count, char **words) {
    enum { SET_MDWE = 65 }; /* from Linux 6.3 */
    prctl(SET_MDWE, 1, 0, 0, 0);
    return execv(words[1], words + 1);
}"""
MUSL = """#include <pthread.h>
#include <stdlib.h>
static pthread_mutex_t lock;
static void *run(void *command) { pthread_mutex_lock(&lock); return (void *)(long)system(command); }
int main(int count, char **words) {
    pthread_t thread;
    pthread_create(&thread, 0, run, words[1]);
    return pthread_join(thread, 0) || pthread_mutex_trylock(&lock) == 0;
}"""


class Binding(Case):
    def compile(self, name, text, *flags, **options):
        (self.here / f"{name}.c").write_text(text)
        return self.build(f"{name}.c", "-w", "-D_GNU_SOURCE", "-fno-builtin", *flags, **options)

    def library(self, text, *flags):
        built = self.compile("own", text, "-shared", "-fPIC", "-ldl", *flags)
        return built.rename(self.here / "libown.so")

    def same(self, *command):
        """The lines of two threads may come in any order."""
        alone = sorted(self.call(*command).stdout.split())
        for done in [self.vow("run", *command), self.call(*command, env={"LD_PRELOAD": LIBVOW})]:
            self.assertEqual((sorted(done.stdout.split()), done.stderr), (alone, ""))
        return alone

    def test_linked_library_keeps_its_names(self):
        for name, text in OWN_NAMES.items():
            for binding in ["-Wl,-z,lazy", "-Wl,-z,now"]:
                with self.subTest(name, binding=binding):
                    self.same(self.compile("linked", LINKED, self.library(text, binding)))

    def test_plugin_keeps_its_names(self):
        for name in ["glib", "weak_glib"]:
            self.library(OWN_NAMES[name])
            self.same(self.compile("loaded", LOADED, "-ldl"))

    def test_library_in_front_of_libc_sees_the_programs_calls(self):
        for flags in [[], ["-fsanitize=address"]]:
            program = self.build(CYCLE.with_name("bank.c"), *flags, "-Wl,--no-as-needed",
                                 self.library(COUNTER))
            self.assertCountEqual(self.same(program, "fixed"),
                                  ["pthread_mutex_lock", "pthread_mutex_unlock"] * 4)
            self.assertRegex(self.vow("run", program, status=66).stderr,
                             r"deadlock(?s:.*)bank.c:12")

    def test_names_are_kept_where_code_may_not_be_written(self):
        self.same(self.compile("strict", NO_WRITABLE_CODE),
                  self.compile("linked", LINKED, self.library(OWN_NAMES["posix"])))

    def test_editing_starts_before_any_library_is_ready(self):
        self.same(self.compile("resolver", RESOLVER, self.library(SYSCALL), "-Wl,-z,now", "-ldl"))

    def test_post_that_never_reaches_libc(self):
        self.same(self.compile("poster", POSTER, self.library(OWN_POST)))

    def test_c11_threads_in_a_plugin_are_watched(self):
        self.library(C11_PLUGIN)
        for flags in [[], ["-no-pie"], ["-pg", "-rdynamic"]]:
            done = self.vow("run", self.compile("loaded", LOADED, "-ldl", *flags), status=66)
            self.assertIn("waits in mtx_lock", done.stderr)

    def test_musl(self):
        program = self.compile("musl", MUSL, compiler="musl-gcc")
        self.assertEqual(self.same("env", program, "echo child"), ["child"])
        self.same("env", *Path("/lib").glob("ld-musl-*"), program, "true")
        self.vow("run", "--expect=deadlock", "env", program, self.build(CYCLE))
        self.assertIn("uses musl", self.call(VOW, "run", program, "true", status=125).stderr)


unittest.main()
