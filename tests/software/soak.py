"""Runs Debian's programs alone and under `vow run`, and fails on any difference."""
from __future__ import annotations

import argparse
import fnmatch
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from catalog import CASES
from compare import Case, Outcome, problems

IDLE_CASES_AT_ONCE = 4


@dataclass(frozen=True)
class Stage:
    """A copy of this folder that any user can read, and where the programs are built."""

    folder: Path

    def fill(self, cases: list[Case]) -> None:
        shutil.copytree(Path(__file__).parent, self.folder, dirs_exist_ok=True)
        (self.folder / "home").mkdir()
        targets = sorted({case.builds for case in cases if case.builds})
        if targets:
            subprocess.run(["make", "-s", f"-j{os.cpu_count()}", *targets], check=True,
                           cwd=self.folder / "programs", env={"PATH": "/usr/bin"})
        subprocess.run(["chmod", "-R", "a+rX", self.folder], check=True)

    def run(self, command: list[str], limit: float) -> Outcome:
        # Files take the output, since a process that is left behind would hold a pipe open.
        with tempfile.TemporaryFile("w+", errors="replace") as out, \
                tempfile.TemporaryFile("w+", errors="replace") as err:
            words = [word.replace("{here}", str(self.folder)) for word in command]
            status: int | None
            try:
                status = subprocess.run([self.folder / "isolate", self.folder / "home", *words],
                                        stdin=subprocess.DEVNULL, stdout=out, stderr=err,
                                        timeout=limit).returncode
            except subprocess.TimeoutExpired:
                status = None
            out.seek(0)
            err.seek(0)
            return Outcome(status, out.read(), err.read())


def check(case: Case, stage: Stage, vow_run: list[str], logs: Path | None) -> bool:
    start = time.monotonic()
    with ThreadPoolExecutor() as pool:
        alone, watched = pool.map(lambda before: stage.run([*before, *case.command], case.limit),
                                  [[], vow_run])
    if logs:
        for way, outcome in ("alone", alone), ("watched", watched):
            (logs / f"{case.name}.{way}").write_text(outcome.text)
    found = problems(case, alone, watched)
    line = f"{'FAIL' if found else 'ok':4} {case.name:32} {time.monotonic() - start:6.1f} s"
    print("\n     ".join([line, *found]) + "\n", end="", flush=True)
    return not found


def parse_arguments() -> tuple[argparse.Namespace, list[Case]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefix", type=Path, help="an installed vow that any user can read")
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help="a case, or a pattern such as 'gcc-*'; the default is all cases")
    parser.add_argument("--option", action="append", default=[], metavar="WORD",
                        help="one more word for `vow run`, as in --option=--lock-order")
    parser.add_argument("--logs", type=Path, metavar="FOLDER", help="keep all output there")
    arguments = parser.parse_intermixed_args()
    known = [case.name for case in CASES]
    chosen: set[str] = set()
    for pattern in arguments.names or ["*"]:
        matches = fnmatch.filter(known, pattern)
        if not matches:
            parser.error(f"unknown case '{pattern}'; the cases are: {' '.join(known)}")
        chosen.update(matches)
    return arguments, [case for case in CASES if case.name in chosen]


def main() -> int:
    arguments, cases = parse_arguments()
    vow_run = [str(arguments.prefix.resolve() / "bin/vow"), "run", *arguments.option, "--"]
    if arguments.logs:
        arguments.logs.mkdir(parents=True, exist_ok=True)
    passed: list[bool] = []
    with tempfile.TemporaryDirectory(prefix="soak-", dir="/tmp") as folder:
        stage = Stage(Path(folder))
        stage.fill(cases)
        trial = stage.run([vow_run[0], "--version"], 30)
        if trial.status != 0:
            print(f"cannot run {vow_run[0]} as an ordinary user in new namespaces, which takes "
                  f"root or unprivileged user namespaces:\n{trial.stderr}", end="", file=sys.stderr)
            return 2
        for idle, width in (False, 1), (True, IDLE_CASES_AT_ONCE):
            with ThreadPoolExecutor(width) as pool:
                passed += pool.map(lambda case: check(case, stage, vow_run, arguments.logs),
                                   [case for case in cases if case.idle == idle])
    print(f"{sum(passed)} passed, {passed.count(False)} failed")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
