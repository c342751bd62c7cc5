#!/usr/bin/env python3
"""Run a program's scenarios under vow and compare each outcome with what its source expects.

A comment above each SCENARIO(name) gives fields, separated by semicolons:

    expect: KIND...   every finding, in any order, or `clean`
    says: WORD...     words that the report contains
    options: TEXT     VOW_OPTIONS
    preload: STATUS   also run under a bare LD_PRELOAD, which must end with this status
    status: STATUS    the status of `vow run`, if not 0 when clean and 66 otherwise
    needs: native     skip under an emulator, which hides stalls and cannot exec

The report must name each line marked `// blamed` in the scenario or `// blamed: NAME...` anywhere.
A clean scenario must also pass without vow. A source without SCENARIO is a demo: it has one
`expect` comment, and is clean with the argument `fixed`.
"""
import argparse
import contextlib
import json
import os
import re
import resource
import shlex
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

LIMIT_SECONDS = 30


@dataclass
class Scenario:
    name: str
    arguments: list[str]
    fields: dict[str, str]
    blamed: list[str] = field(default_factory=list)

    @property
    def kinds(self) -> list[str]:
        return sorted(kind for kind in self.fields["expect"].split() if kind != "clean")


def parse_fields(text: str) -> dict[str, str]:
    fields = dict(part.strip().split(": ", 1) for part in text.split(";"))
    if unknown := set(fields) - {"expect", "says", "options", "preload", "status", "needs"}:
        raise ValueError(f"unknown fields {unknown} in: {text}")
    return fields


def read_scenarios(source: Path) -> list[Scenario]:
    text = source.read_text()
    heads = list(re.finditer(r"^// (expect: .*(?:\n// .*)*)\n(?:SCENARIO\((\w+)\))?", text, re.M))
    found = [Scenario(head[2] or "bug", [head[2]] if head[2] else [],
                      parse_fields(head[1].replace("\n//", ""))) for head in heads]
    if not found or text.count("\nSCENARIO(") not in (0, len(found)):
        raise ValueError(f"{source}: an `expect` comment is missing")
    by_name = {scenario.name: scenario for scenario in found}
    for mark in re.finditer(r"// blamed(?:: (.*))?$", text, re.M):
        above = sum(head.start() < mark.start() for head in heads)
        line = text.count("\n", 0, mark.start()) + 1
        for name in mark[1].split() if mark[1] else [found[max(above - 1, 0)].name]:
            by_name[name].blamed.append(f"{source.name}:{line}")
    if not found[0].arguments:
        found.append(Scenario("fixed", ["fixed"], {"expect": "clean"}))
    return found


def execute(command: list[str], folder: str, options: str = "") -> tuple[object, str]:
    """Return the status and standard error. Nothing that the command starts outlives it."""
    with tempfile.TemporaryFile("w+", errors="replace") as errors:
        child = subprocess.Popen(command, cwd=folder, env={**os.environ, "VOW_OPTIONS": options},
                                 stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                                 stderr=errors, start_new_session=True)
        try:
            status: object = child.wait(LIMIT_SECONDS)
        except subprocess.TimeoutExpired:
            status = "a hang"
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()
        errors.seek(0)
        return status, errors.read()


def faults_of(scenario: Scenario, how: str, tools: argparse.Namespace) -> list[str]:
    """Run the scenario `alone`, under the `command` or under the bare `preload`."""
    options = scenario.fields.get("options", "")
    wanted = int(scenario.fields.get("status", 66 if scenario.kinds else 0))
    prefix = tools.wrapper
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "findings.jsonl")
        if how == "command":
            prefix = [str(tools.vow), "run", "--json", str(log), "--"]
        elif how == "preload":
            prefix = [*tools.wrapper, "-E"] if tools.wrapper else ["env"]
            prefix.append(f"LD_PRELOAD={tools.library}")
            options = ":".join(filter(None, [options, f"json={log}"]))
            wanted = int(scenario.fields.get("preload", wanted))
        status, report = execute([*prefix, str(tools.program), *scenario.arguments], folder,
                                 options)
        lines = log.read_text().splitlines() if log.exists() else []
    kinds = sorted(json.loads(line)["kind"] for line in lines)
    words = [] if how == "alone" else scenario.fields.get("says", "").split()
    if tools.wrapper:
        # An emulated shim cannot start the command, so its fallback report is all there is.
        kinds = sorted(k for k in re.findall(r"^vow: ([a-z-]+):", report, re.M) if k != "notice")
        faults = []
    else:
        faults = [f"the report lacks {word}" for word in words if word not in report]
        faults += [f"the report lacks {line}" for line in scenario.blamed
                   if not re.search(re.escape(line) + r"\b", report)]
    if status != wanted:
        faults.append(f"ended with {status}, not {wanted}")
    if kinds != scenario.kinds:
        faults.append(f"found {kinds}, not {scenario.kinds}")
    if "CHECK failed" in report or (report and not scenario.kinds and not words):
        faults.append("unexpected output")
    return [f"{how}: {'; '.join(faults)}\n{report}"] if faults else []


def ways_to_run(scenario: Scenario, emulated: bool) -> list[str]:
    if emulated:
        return [] if "needs" in scenario.fields or "stall" in scenario.kinds else ["preload"]
    return (["alone"] * (not scenario.kinds) + ["command"]
            + ["preload"] * ("preload" in scenario.fields))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("vow", "library", "source", "program"):
        parser.add_argument(name, type=lambda path: Path(path).absolute())
    parser.add_argument("only", nargs="*", help="scenarios to run (default: all)")
    parser.add_argument("--wrapper", type=shlex.split, default=os.getenv("MESON_EXE_WRAPPER", ""),
                        help="a qemu-user command line")
    tools = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    scenarios = {scenario.name: scenario for scenario in read_scenarios(tools.source)}
    if unknown := set(tools.only) - set(scenarios):
        parser.error(f"no such scenario: {', '.join(unknown)}")
    failed = False
    for name in tools.only or scenarios:
        ways = ways_to_run(scenarios[name], bool(tools.wrapper))
        faults = [fault for how in ways for fault in faults_of(scenarios[name], how, tools)]
        print("FAIL" if faults else "ok" if ways else "skip", name, *faults, flush=True)
        failed |= bool(faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
