"""What the tests of the command share: a scratch folder, a compiler and two small programs."""
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
VOW, LIBVOW = os.environ["VOW"], os.environ["LIBVOW"]
DOWNLOAD, CYCLE = ROOT / "demos/download.c", ROOT / "demos/cycle.c"


def scenario(program):
    """The path of a program of tests/programs."""
    return Path(os.environ["SCENARIO_PROGRAMS"].split(":")[0]).with_name(program)


class Case(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.here = Path(scratch.name)

    def call(self, *command, status=0, env=None, **options):
        done = subprocess.run(command, cwd=self.here, capture_output=True, timeout=240,
                              env={**os.environ, **(env or {})}, errors="replace", **options)
        self.assertEqual(done.returncode, status, done.stdout[-2000:] + done.stderr[-4000:])
        return done

    def vow(self, *words, **options):
        return self.call(VOW, *words, **options)

    def build(self, source, *flags, compiler="cc"):
        program = self.here / Path(source).stem
        self.call(compiler, "-g", "-pthread", f"-I{ROOT}/annotate", source, "-o", program, *flags)
        return program
