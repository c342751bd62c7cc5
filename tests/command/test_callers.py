"""The callers of the place that took a lock, however its frames were compiled."""
import itertools
import unittest

from support import ROOT, Case

SOURCE, TRUTH = ROOT / "tests/command/callers.cpp", ["middle", "outer", "main"]
BUILDS = [["-O0"], ["-O2"], ["-O2", "-fno-omit-frame-pointer", "-fstack-protector-all"]]

# How many callers must be known. None may be wrong.
SHAPES = {"plain": 3, "spinning": 3, "timed": 3, "saving_registers": 2, "through_the_library": 2,
          "passing_arguments": 2, "after_arguments": 3, "by_a_tail_call": 3, "in_a_case": 3,
          "in_a_handler": 2, "growing": 0, "large": 0}

# Its frame is too large for the trail to reach main.
IN_A_HEADER = """#include <mutex>
#line 1 "/usr/include/logger.h"
struct logger { std::mutex lock; void write() { volatile char room[400] = {}; lock.lock(); } };
#line 1 "p.cpp"
int main() { for (logger log;;) log.write(); }
"""


class Callers(Case):
    def callers(self, program, shape):
        self.vow("run", "--json=j", program, shape, status=66)
        [taken] = [promise["taken"] for promise in self.findings()[0]["promises"]]
        return [frame["function"] for frame in taken.get("callers", [])]

    def test_every_build(self):
        for compiler, flags in itertools.product(["g++", "clang++"], BUILDS):
            program = self.build(SOURCE, *flags, compiler=compiler)
            for shape, least in SHAPES.items():
                with self.subTest(compiler=compiler, flags=flags, shape=shape):
                    callers = self.callers(program, shape)
                    has_frame = shape == "passing_arguments" or (
                        shape == "by_a_tail_call" and callers[:1] == [shape])
                    truth = [shape] * has_frame + TRUTH
                    self.assertEqual(callers, truth[:max(least, len(callers))])

    def test_lock_deep_in_an_installed_header(self):
        (self.here / "p.cpp").write_text(IN_A_HEADER)
        program = self.build(self.here / "p.cpp", compiler="g++")
        self.assertIn("taken      at logger::write", self.vow("run", program, status=66).stderr)

    def test_helper_without_a_symbol(self):
        program = self.build(SOURCE, "-O0", compiler="g++")
        self.call("objcopy", "--strip-symbol=saving_registers", program)
        self.assertEqual(self.callers(program, "saving_registers")[:2], TRUTH[:2])


if __name__ == "__main__":
    unittest.main()
