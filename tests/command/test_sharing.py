"""Under `vow run`, an unannotated lock, wait or wake-up writes nothing that threads share."""
import json
import platform
import unittest

from support import LIBVOW, Case, scenario

OPERATIONS = scenario("policy").parents[2] / "demos/bench/operations"
ROUNDS = 3000


@unittest.skipUnless(platform.machine() == "x86_64", "it single-steps")
class Sharing(Case):
    def test_writes_do_not_grow_with_the_rounds(self):
        for name in ["mutex", "recursive", "trylock", "read-lock", "write-lock", "spinlock",
                     "gmutex", "semaphore", "mutex-life", "signal", "semaphore-ping-pong",
                     "barrier", "queue"]:
            with self.subTest(name):
                done = self.vow("run", OPERATIONS, name, str(ROUNDS), "writes")
                self.assertLess(json.loads(done.stdout)["writes"], ROUNDS / 10)

    def test_the_count_sees_a_bare_preloads_writes(self):
        done = self.call(OPERATIONS, "barrier", str(ROUNDS), "writes", env={"LD_PRELOAD": LIBVOW})
        self.assertGreater(json.loads(done.stdout)["writes"], ROUNDS)


unittest.main()
