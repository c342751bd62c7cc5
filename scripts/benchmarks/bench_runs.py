"""Runs and times the commands that a benchmark compares."""
from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
import zlib
from dataclasses import dataclass, field

from bench_results import Pairs, Run

# With fewer, Student's t makes the interval too wide to say anything.
LEAST_PAIRS = 5


class RunFailed(Exception):
    pass


@dataclass
class Command:
    words: list[str]
    under: list[str] = field(default_factory=list)  # what starts it: `vow run`, or env(1)
    reports: bool = True  # prints its own figures as JSON

    def run(self, limit: float = 180) -> Run:
        with tempfile.NamedTemporaryFile("r") as peak, tempfile.TemporaryFile() as output:
            # A child inherits its parent's peak memory, so the parent is time(1), not Python.
            words = [*self.under, "time", "-f", "%M", "-o", peak.name, *self.words]
            start = time.perf_counter()
            with subprocess.Popen(words, stdout=output, stderr=subprocess.PIPE,
                                  env={**os.environ, "LC_ALL": "C"},
                                  start_new_session=True) as child:
                try:
                    errors = child.communicate(timeout=limit)[1].decode(errors="replace")
                except subprocess.TimeoutExpired:
                    raise RunFailed(f"over {limit:g} s") from None
                finally:
                    if child.poll() is None:
                        os.killpg(child.pid, signal.SIGKILL)
            seconds = time.perf_counter() - start
            # The loader only warns when it cannot preload a library.
            if child.returncode or "LD_PRELOAD" in errors:
                print(errors[:2000], file=sys.stderr)
                raise RunFailed(f"failed with status {child.returncode}")
            output.seek(0)
            text = output.read()
            figures = json.loads(text) if self.reports else {"digest": zlib.crc32(text)}
            return {"seconds": seconds, "kib": int(peak.read()), **figures}


def alternate(name: str, base: Command, other: Command, rounds: int, budget: float,
              digest: float | None = None) -> Pairs:
    """Runs pairs in alternating order: past LEAST_PAIRS, only while they fit the budget."""
    pairs: Pairs = []
    start = time.monotonic()
    while len(pairs) < rounds:
        done = len(pairs)
        if done >= LEAST_PAIRS and (time.monotonic() - start) * (done + 1) / done > budget:
            break
        if done % 2:
            second, first = other.run(), base.run()
        else:
            first, second = base.run(), other.run()
        answer = first.get("digest")
        if answer != second.get("digest") or digest not in (None, answer):
            raise RunFailed("wrong answer")
        pairs.append((first, second))
        print(f"{name} {done + 1}: {first['seconds']:.3f} s, then {second['seconds']:.3f} s",
              file=sys.stderr)
    return pairs
