"""Runs the scenarios of one program under `vow run` and under the bare preload.

usage: scenarios.py SOURCE PROGRAM      (VOW and LIBVOW name the command and the library)

A scenario is SCENARIO(name, "words"). The words are the kinds of its findings in order, and:
  says=A,B        the report has these words     prints=A   the program's whole output
  on_finding=X    that option                    status=N   a clean run's status
  alone           also run it without vow        child      only a child process has the finding
  native          skip it when VOW_EMULATOR is set, where only the preload is tried
  unsanitized     skip it when VOW_SANITIZED is set: AddressSanitizer needs address space, and
                  cannot follow a cancellation or a switch of stacks
  glibc=V         skip it on an older glibc     libstdc++  skip it in a program built on libc++
  elsewhere       skip it: a test of the command runs it
  predicted       --lock-order reports it, though it is correct
  outside         only `vow run` is tried       grace=S    its --stall-grace
  self_contained  it gets --self-contained
  omits=A,B       the report lacks these. In says and omits, _ also matches a space
  no_hang         for same_verdict.py: no thread stays stuck if it goes on after its finding
  no_core         the same: it leaves its core elsewhere, or waits on a descriptor
  retries         the same: a single look may come between two tries of a wait, and so miss it
The report must have file:line for each line marked `// blame` since the scenario before, and
its JSON must follow the schema. A program whose scenarios are all skipped fails.
"""
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import jsonschema

FLAGS = {"alone", "child", "native", "unsanitized", "libstdc++", "elsewhere", "outside",
         "predicted", "no_hang", "no_core", "retries", "self_contained"}
SETTINGS = {"says", "omits", "prints", "on_finding", "status", "glibc", "grace"}
SKIPPED = 77  # the status of a scenario that this kernel cannot run
EMULATOR = os.environ.get("VOW_EMULATOR", "").split()
SANITIZED = "VOW_SANITIZED" in os.environ
SCHEMA = jsonschema.Draft7Validator(
    json.loads((Path(__file__).parents[1] / "docs/finding.schema.json").read_text()))


@dataclass
class Scenario:
    name: str
    kinds: list
    flags: set
    settings: dict
    blamed: list

    @property
    def options(self):
        """Those that `vow run` and `vow inspect` both take."""
        return ["--self-contained"] * ("self_contained" in self.flags)


def parse(name, words, blamed):
    settings = dict(word.split("=") for word in words if "=" in word)
    kinds = [word for word in words if "=" not in word and word not in FLAGS]
    known_kinds = SCHEMA.schema["properties"]["kind"]["enum"]
    if unknown := (settings.keys() - SETTINGS) | ({*kinds} - {*known_kinds}):
        sys.exit(f"scenario {name} has unknown words: {sorted(unknown)}")
    return Scenario(name, kinds, FLAGS & {*words}, settings, blamed)


def read(source):
    text, start = source.read_text(), 0
    pattern = r'^SCENARIO\((\w+),\s*"(.*?)"\) \{(?:[^\n]*\}$|.*?^\}$)'
    for found in re.finditer(pattern, text, re.M | re.S):
        marks = re.compile("// blame").finditer(text, start, found.end())
        lines = [text.count("\n", 0, mark.start()) + 1 for mark in marks]
        yield parse(found[1], found[2].split(), [f"{source.name}:{line}" for line in lines])
        start = found.end()


def execute(command, environment):
    child = subprocess.Popen(command, env={**os.environ, **environment}, text=True,
                             stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                             start_new_session=True)
    try:
        output, report = child.communicate(timeout=60)
    except subprocess.TimeoutExpired:
        os.killpg(child.pid, signal.SIGKILL)
        output, report = child.communicate()
    return child.returncode, output, report


def mentions(report, word):
    """The command line has the scenario's name, and the line of source its variables."""
    own = re.sub(r"(?m)^  in (?!process ).*$|^ +\d+ \| .*$", "", report)
    return re.sub("_+", " ", word) in " ".join(own.replace("_", " ").split())


def problems(command, scenario, mode, log):
    kinds, settings = scenario.kinds, scenario.settings
    action = settings.get("on_finding", "exit")
    variables = {"LD_PRELOAD": os.environ["LIBVOW"],
                 "VOW_OPTIONS": f"on_finding={action}:json={log}"}
    wanted = 66 if kinds else int(settings.get("status", 0))
    if mode == "preload" and kinds:
        exit_status = 0 if "child" in scenario.flags else 66
        wanted = {"exit": exit_status, "abort": -6, "continue": 0}[action]
    if EMULATOR:
        flags = [word for item in variables.items() for word in ("-E", "=".join(item))]
        command, variables = EMULATOR + flags + command, {}
    elif mode == "run":
        command = [os.environ["VOW"], "run", "--json", log, "--on-finding", action,
                   "--stall-grace", settings.get("grace", "10"), *scenario.options, "--", *command]
    status, output, report = execute(command, variables if mode == "preload" else {})
    if status == SKIPPED:
        return SKIPPED
    lines = log.read_text().splitlines() if log.exists() else []
    found = [json.loads(line)["kind"] for line in lines]
    if errors := [error for line in lines for error in SCHEMA.iter_errors(json.loads(line))]:
        return f"the JSON does not follow its schema: {errors[0].message}"
    says = settings["says"].split(",") if "says" in settings else []
    missing = [word for word in says if not mentions(report, word)]
    missing += [f"no {word}" for word in settings.get("omits", "\0").split(",")
                if mentions(report, word)]
    missing += [site for site in scenario.blamed
                if not re.search(re.escape(site) + r"\b", report)]
    if (status, found, output.strip()) != (wanted, kinds, settings.get("prints", "")):
        return f"status {status}, findings {found}, output {output!r}\n{report[:3000]}"
    if missing or (report and not kinds and not says):
        return f"wrong report, which lacks {missing}\n{report[:3000]}"
    return None


def is_skipped(scenario):
    glibc, flags = os.confstr("CS_GNU_LIBC_VERSION").split()[1], scenario.flags
    return (("unsanitized" in flags and SANITIZED)
            or ({"native", "outside"} & flags and EMULATOR)
            or "elsewhere" in flags
            or ("libstdc++" in flags and "libc++" in Path(sys.argv[2]).name)
            or scenario.settings.get("glibc", "") > glibc)


def main():
    passed = failed = skipped = 0
    for scenario in read(Path(sys.argv[1])):
        if is_skipped(scenario):
            skipped += 1
            continue
        modes = ["run"] if "outside" in scenario.flags else ["run", "preload"]
        modes += ["alone"] * ("alone" in scenario.flags)
        for mode in ["preload"] if EMULATOR else modes:
            with tempfile.TemporaryDirectory() as scratch:
                command = [os.path.abspath(sys.argv[2]), scenario.name]
                problem = problems(command, scenario, mode, Path(scratch, "log"))
            if problem == SKIPPED:
                skipped += 1
                break
            passed, failed = passed + (not problem), failed + bool(problem)
            if problem:
                print(f"FAIL {scenario.name} ({mode}): {problem}", flush=True)
    print(f"{passed} passed, {failed} failed, {skipped} skipped")
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main())
