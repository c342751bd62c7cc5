"""Real programs give the same results under vow, which prints nothing."""
import glob
import os
import random
import re
import socket
import subprocess
import time
import unittest

from support import CYCLE, LIBVOW, VOW, Case, scenario

PYTHON = """
import concurrent.futures as futures
if __name__ == "__main__":
    for pool in futures.ThreadPoolExecutor(4), futures.ProcessPoolExecutor(2):
        with pool:
            print(sum(pool.map(abs, range(-500, 500))))
"""
PERL = "use threads; print $_->join for map { threads->create(sub { $_[0] ** 2 }, $_) } 1 .. 8"
NODE = """
const {Worker} = require('worker_threads');
new Worker(`require('crypto').pbkdf2('a', 'b', 999, 8, 'sha1',
    (error, key) => console.log(key.toString('hex')))`, {eval: true});
"""
JAVA = """class Sum { public static void main(String[] words) {
    Thread daemon = new Thread(() -> { for (;;) new Thread(() -> {}).start(); });
    daemon.setDaemon(true);
    System.gc();
    System.out.println(java.util.stream.LongStream.range(0, 9999999).parallel().sum());
    daemon.start(); } }
"""
RUST = """use std::sync::{mpsc, Arc, Barrier, Mutex};
fn main() {
    let (sender, receiver) = mpsc::channel();
    let (sum, barrier) = (Arc::new(Mutex::new(0)), Arc::new(Barrier::new(4)));
    for _ in 0..4 {
        let (sender, sum, barrier) = (sender.clone(), sum.clone(), barrier.clone());
        std::thread::spawn(move || for i in 0..500 {
            *sum.lock().unwrap() += i;
            if barrier.wait().is_leader() && i == 250 {
                std::thread::sleep(std::time::Duration::from_millis(500));
            }
            sender.send(i).unwrap();
        });
    }
    drop(sender);
    println!("{} {}", receiver.iter().count(), sum.lock().unwrap());
}"""
OPENMP = """#include <stdio.h>
#include <unistd.h>
int main(void) {
    long sum = 0;
    for (int round = 0; round < 2; round++, usleep(500000))
#pragma omp parallel for num_threads(4) reduction(+ : sum)
        for (int i = 0; i < 100000; i++) sum += i;
    printf("%ld\\n", sum);
}"""

KEEPER = """#include <pthread.h>
pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
void *shut(void *then) {
    pthread_mutex_lock(&gate);
    return ((void *(*)(void *))then)(0);
}"""
LATECOMER = """#include <pthread.h>
#include <unistd.h>
extern pthread_mutex_t gate;
static pthread_mutex_t own = PTHREAD_MUTEX_INITIALIZER;
void *shut(void *);
static void *take(void *lock) {
    pthread_mutex_lock(lock ? lock : &own);
    return 0;
}
int main(int count, char **words) {
    pthread_t thread;
    pthread_create(&thread, 0, shut, take);
    pthread_join(thread, 0);
    pthread_create(&thread, 0, take, count > 1 ? &own : &gate);
    if (count > 1) pthread_join(thread, 0);
    usleep(200000); /* less would only test less */
}"""


class Transparency(Case):
    def same(self, script, env=None):
        command = ["bash", "-o", "pipefail", "-c", script]
        plain, watched = self.call(*command), self.vow("run", "--stats", "--", *command, env=env)
        shaken = self.vow("run", "--shake=7", "--lock-order", "--", *command, env=env)
        self.assertEqual((shaken.stdout, shaken.stderr), (plain.stdout, plain.stderr))
        errors, _, stats = watched.stderr.partition("vow: watched ")
        processes, threads = map(int, re.findall(r"\d+", stats)[:2])
        self.assertGreater(threads, processes, "no second thread of any program was watched")
        self.assertTrue(plain.stdout)
        self.assertEqual((watched.stdout, errors), (plain.stdout, plain.stderr))

    def make_data(self):
        numbers = random.Random(1)
        (self.here / "data").write_text("".join(f"{numbers.random()}\n" for _ in range(300000)))

    def test_compressors_and_sort(self):
        self.make_data()
        for tool in ["pigz -p4", "pbzip2 -p4", "lbzip2 -n4", "xz -1 -T4", "zstd -q -T4"]:
            self.same(f"{tool} -c data | {tool} -d -c | cksum")
        self.same("sort --parallel=4 data | cksum")

    def test_runtimes(self):
        for tool, name, text in [("/usr/bin/python3", "a.py", PYTHON), ("perl", "a.pl", PERL),
                                 ("node", "a.js", NODE), ("java", "Sum.java", JAVA)]:
            (self.here / name).write_text(text)
            self.same(f"{tool} {name}")

    def test_lock_that_java_keeps_at_its_end(self):
        (self.here / "keeper.c").write_text(KEEPER)
        (self.here / "late.c").write_text(LATECOMER)
        library = self.build("keeper.c", "-shared", "-fPIC").rename(self.here / "libjvm.so")
        program = self.build("late.c", library)
        self.assertEqual(self.vow("run", program).stderr, "")
        self.assertEqual(self.call(program, env={"LD_PRELOAD": LIBVOW}).stderr, "")
        self.assertIn("holding `own`", self.vow("run", program, "own", status=66).stderr)

    def test_rust_openmp_and_glib(self):
        (self.here / "a.rs").write_text(RUST)
        (self.here / "b.c").write_text(OPENMP)
        self.call("rustc", "a.rs")
        self.build("b.c", "-fopenmp")
        for script in ["./a", "./b", f"{scenario('other_locks')} idle_g_thread_pool; echo $?"]:
            self.same(script)

    def test_jemalloc(self):
        [jemalloc] = glob.glob(f"/usr/lib/{os.uname().machine}-*/libjemalloc.so.2")
        self.make_data()
        for preload in [f"{jemalloc}:{LIBVOW}", f"{LIBVOW}:{jemalloc}"]:
            self.same("sort --parallel=4 data | pigz -n | cksum", env={"LD_PRELOAD": preload})
            self.call(self.build(CYCLE), env={"LD_PRELOAD": preload}, status=66)

    def test_memcached(self):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            address = probe.getsockname()
        command = [VOW, "run", "memcached", "-u", "nobody", "-l", address[0], "-p", str(address[1])]
        server = subprocess.Popen(command, stderr=subprocess.PIPE)
        self.addCleanup(server.terminate)
        for _ in range(3000):
            with socket.socket() as probe:
                if probe.connect_ex(address) == 0:
                    break
            time.sleep(0.01)
        for key in range(200):
            with socket.create_connection(address, 30) as link, link.makefile("rb") as replies:
                link.sendall(b"set k%d 0 0 2\r\nhi\r\nget k%d\r\nquit\r\n" % (key, key))
                self.assertEqual(replies.read(), b"STORED\r\nVALUE k%d 0 2\r\nhi\r\nEND\r\n" % key)
        server.terminate()
        self.assertEqual((server.communicate(timeout=60)[1], server.returncode), (b"", 0))


unittest.main()
