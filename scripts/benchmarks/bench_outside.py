"""What it costs to look at processes from outside."""
from __future__ import annotations

import os
import signal
import subprocess
import time
from pathlib import Path

from bench_results import table

SETTLE, WINDOW = 3, 10  # seconds
LONG_WINDOW = 120  # for work that comes in rare bursts


def used(pid: int) -> float:
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


def start(*words: str | Path) -> subprocess.Popen[bytes]:
    """Returns once the program has printed its first line."""
    process = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
                               start_new_session=True)
    assert process.stdout
    process.stdout.readline()
    return process


def end(process: subprocess.Popen[bytes]) -> None:
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()


def share_of_a_core(vow: Path, *words: str | Path, window: int = WINDOW) -> str:
    process = start(vow, "run", *words)
    time.sleep(SETTLE if window == WINDOW else 0)
    before = used(process.pid)
    time.sleep(window)
    share = (used(process.pid) - before) / window
    end(process)
    return f"{share:.2%} of a core"


def inspection(vow: Path, hung: Path) -> str:
    process = start(hung, "crowd", "10000")
    time.sleep(1)
    begun = time.monotonic()
    done = subprocess.run([vow, "inspect", str(process.pid)], capture_output=True, text=True)
    seconds = time.monotonic() - begun
    end(process)
    return f"{seconds:.2f} s, {len((done.stdout + done.stderr).splitlines())} lines"


def outside_table(build: Path) -> str:
    vow, hung = build / "shim/cli/vow", build / "tests/programs/hung"
    tree = "for i in $(seq 99); do sleep 900 & done; echo; wait"
    return table("Looking from outside", "Work|Cost|Target", [
        ["`vow run` over 100 idle processes", share_of_a_core(vow, "sh", "-c", tree), "1%"],
        ["`vow run` over a busy process of 10,000 threads",
         share_of_a_core(vow, hung, "busy_crowd", "10000"), "1%"],
        ["`vow run --self-contained` over 100 processes that wait on 10,000 descriptors, "
         "from its start",
         share_of_a_core(vow, "--self-contained", hung, "many_descriptors", window=LONG_WINDOW),
         "1%"],
        ["`vow inspect` of 10,000 threads", inspection(vow, hung), "2 s"]])
