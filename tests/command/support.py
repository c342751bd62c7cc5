"""What the tests of the command share: a scratch folder, a compiler and two small programs."""
import contextlib
import json
import os
import signal
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

import jsonschema

ROOT = Path(__file__).resolve().parents[2]
VOW, LIBVOW = os.environ["VOW"], os.environ["LIBVOW"]
DOWNLOAD, CYCLE = ROOT / "demos/download.c", ROOT / "demos/cycle.c"


def scenario(program):
    """The path of a program of tests/programs."""
    return Path(os.environ["SCENARIO_PROGRAMS"].split(":")[0]).with_name(program)


def opening(report):
    """The first paragraph of a report, as one line."""
    return " ".join(report.partition("\n\n")[0].split())


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


def stat_fields(path):
    """Those after the name, which may be any bytes."""
    return (path / "stat").read_bytes().rpartition(b")")[2].decode().split()


def thread_states(process):
    states = []
    for tid in os.listdir(process / "task"):
        with contextlib.suppress(OSError):
            states.append(stat_fields(process / "task" / tid)[0])
    return states


def session_of(leader):
    """The state of each thread of each live process in the session, by process."""
    found = {}
    for path in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            fields = stat_fields(path)
            if int(fields[3]) == leader and fields[0] != "Z":
                found[int(path.name)] = thread_states(path)
    return found


def end_session_of(leader):
    for pid in session_of(leader):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def end_session(process):
    end_session_of(process.pid)
    process.__exit__(None, None, None)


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
        if "VOW_SANITIZED" in os.environ and "-static" not in flags:
            flags += ("-fsanitize=address",)  # so that its runtime comes before libc
        self.call(compiler, "-g", "-pthread", f"-I{ROOT}/annotate", source, "-o", program, *flags)
        return program

    def start(self, *command, processes=1, asleep=True, env=None):
        """Starts a command in a session of its own, and waits for its first line and its sleep."""
        process = subprocess.Popen(command, cwd=self.here, start_new_session=True, text=True,
                                   env={**os.environ, **(env or {})}, stdin=subprocess.PIPE,
                                   stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.addCleanup(end_session, process)
        process.stdout.readline()

        def settled():
            states = session_of(process.pid).values()
            return len(states) >= processes and all({*each} == {"S"} for each in states)
        eventually(lambda: not asleep or settled() and settled())
        return process

    def pid_namespace(self, *more):
        """The words that start a command in one. Skips the test where they do not work."""
        words = ["unshare", "--user", "--map-root-user", "--pid", "--fork", *more]
        if subprocess.run([*words, "true"]).returncode:
            self.skipTest("no namespaces here")
        return words

    def findings(self, name="j"):
        schema = json.loads((ROOT / "docs/finding.schema.json").read_text())
        found = [json.loads(line) for line in (self.here / name).read_text().splitlines()]
        for finding in found:
            jsonschema.validate(finding, schema)
        return found

    def processes(self):
        """Each process of each finding."""
        return [each for finding in self.findings()
                for each in [finding, *finding.get("processes", [])]]
