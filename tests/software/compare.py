"""What a case expects, and how its two runs are judged."""
from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

# A regular expression, in which ^ and $ match at each line, and what replaces it.
Rule = tuple[str, str]

# Each case prints this line about its main process. It is the one line that must differ.
LIBRARY = r"^library: (loaded|absent)\n"
LINES_SHOWN = 24


@dataclass(frozen=True)
class Case:
    name: str
    command: Sequence[str]  # {here} stands for this folder
    expect: Sequence[str]  # regular expressions that the output must contain
    status: int = 0
    rules: Sequence[Rule] = ()  # hide what differs between two runs alone
    builds: str = ""  # a target of programs/Makefile
    idle: bool = False  # it mostly sleeps, so it can run beside others
    limit: float = 90  # seconds


@dataclass(frozen=True)
class Outcome:
    status: int | None  # None if the run reached its time limit
    stdout: str
    stderr: str

    @property
    def text(self) -> str:
        return f"{self.stdout}\n[standard error]\n{self.stderr}"


def normalised(case: Case, outcome: Outcome) -> list[str]:
    text = outcome.text
    for pattern, replacement in [(LIBRARY, ""), *case.rules]:
        text = re.sub(pattern, replacement, text, flags=re.M)
    return text.splitlines()


def faults(case: Case, outcome: Outcome, library: str) -> Iterator[str]:
    """What is wrong with one run, whatever the other did."""
    if outcome.status is None:
        yield f"still running after {case.limit} s"
    elif outcome.status != case.status:
        yield f"status {outcome.status}, expected {case.status}"
    for pattern in case.expect:
        if not re.search(pattern, outcome.text, re.M):
            yield f"nothing in the output matches {pattern}"
    if set(re.findall(LIBRARY, outcome.text, re.M)) != {library}:
        yield f"it did not show that libvow.so is {library}"
    # A line from vow may land in the middle of one of the program's.
    yield from re.findall(r"(?:^vow:|vow: |left behind: ).*", outcome.text, re.M)[:3]


def shortened(lines: list[str]) -> list[str]:
    more = [f"... and {len(lines) - LINES_SHOWN} more lines"] if len(lines) > LINES_SHOWN else []
    return [line[:200] for line in lines[:LINES_SHOWN]] + more


def problems(case: Case, alone: Outcome, watched: Outcome) -> list[str]:
    """The lines that explain a failure, or none if the case passes."""
    found = [f"alone: {fault}" for fault in faults(case, alone, "absent")]
    found += [f"under vow: {fault}" for fault in faults(case, watched, "loaded")]
    before, after = normalised(case, alone), normalised(case, watched)
    diff = list(difflib.unified_diff(before, after, "alone", "under vow", n=1, lineterm=""))
    return found + shortened(diff or (before[-LINES_SHOWN:] if found else []))
