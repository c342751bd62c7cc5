"""Measures the shim's overhead, and prints the tables of docs/performance.md."""
from __future__ import annotations

import argparse
import contextlib
import os
import platform
import random
import re
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from bench_operations import OPERATIONS, Operations
from bench_outside import outside_table
from bench_rare import Rare
from bench_results import Pairs, Ratio, baseline, chart, geometric_mean, ratio, spread, table
from bench_runs import LEAST_PAIRS, Command, RunFailed, alternate

ROOT = Path(__file__).resolve().parents[2]
NINE = ["conway", "heat", "qsort", "randomized", "sieve", "smithwaterman", "strassen",
        "streamcluster", "streamcluster2"]
MICRO = {"lock-contended": 1.30, "ping-pong-one-core": 1.15, "cond-ping-pong": None,
         "create-join": 1.15, "wave": 1.25, "wave-long": 1.25}
PROGRAMS = {"pigz": ["-p2", "-c"], "xz": ["-T2", "-0", "-c"], "zstd": ["-T2", "-6", "-c"],
            "sort": ["--parallel=2", "-S200M"]}
BASELINE = ["promise-ready", "promise-hand-off"]
FLAT = ["flat-promises", "flat-threads"]
ORDERED = [f"{name}/lock-order" for name in PROGRAMS]
RECORDED = {"pigz/history": 1.05, "xz/history": 1.05, "memcached/history": 1.05,
            "queue/history": None, "signal/history": None}
GROUPS = {"nine": NINE, "operations": [*OPERATIONS], "micro": [*MICRO],
          "programs": [*PROGRAMS, *ORDERED], "history": [*RECORDED], "baseline": BASELINE,
          "flat": FLAT, "outside": ["outside"], "rare": ["rare"]}
NAMES = [name for group in GROUPS.values() for name in group]
TOOLS = ["vow", "tsan", "helgrind"]
TOOL_LIMIT = 5


class Session:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.build: Path = options.build.resolve()
        self.run = [str(self.build / "shim/cli/vow"), "run"]
        self.bare = ["env", f"LD_PRELOAD={self.build}/shim/libvow.so"]
        self.failures: list[str] = []
        self.results: dict[str, Pairs] = {}

    def compile(self) -> None:
        if not (self.build / "build.ninja").exists():
            subprocess.run(["meson", "setup", self.build, ROOT, "-Dtests=true"],
                           check=True, stdout=sys.stderr)
        tsan = ["demos/bench/bench-tsan", "tests/programs/rare-tsan", "tests/programs/orders-tsan"]
        subprocess.run(["ninja", "-C", self.build, "all", *tsan * ("tsan" in self.options.tools)],
                       check=True, stdout=sys.stderr)

    def compare(self, name: str, base: Command, other: Command,
                digest: float | None = None) -> Pairs:
        budget = self.options.budget * (3 if name in NINE else 1)
        return alternate(name, base, other, self.options.rounds, budget, digest)

    def words(self, program: str, *arguments: str) -> list[str]:
        return [str(self.build / "demos/bench" / program), *arguments]

    def corpus(self) -> str:
        path = self.build / "corpus.txt"
        if not path.exists():
            source = random.Random(1)
            words = [f"{source.getrandbits(32):x}" for _ in range(5000)]
            path.write_text("".join(" ".join(source.choices(words, k=5)) + "\n"
                                    for _ in range(500000)))
        return str(path)

    def measure(self, name: str) -> Pairs:
        size, digest = self.options.size, None
        if name in BASELINE:
            base, other = (Command(self.words("baseline", name, kind)) for kind in ("std", "vow"))
        elif name in GROUPS["programs"] or name in RECORDED:
            program, _, flag = name.partition("/")
            flag += f"={self.build}/bench.history" * (name in RECORDED)
            reports = program not in PROGRAMS
            words = (self.words("operations", program, str(OPERATIONS[program][0])) if reports
                     else [program, *PROGRAMS[program], self.corpus()])
            base = Command(words, reports=reports)
            other = Command(words, self.run + [f"--{flag}"] * bool(flag), reports)
        elif name in FLAT:
            few, many = (Command(self.words("bench", "check", name, s), self.run).run(600)
                         for s in ("small", size))
            return [(few, many)]
        else:
            digest = Command(self.words("bench", "sequential", name, size)).run()["digest"]
            words = self.words("bench", "run", name, size)
            base, other = Command(words), Command(words, self.run)
        return self.compare(name, base, other, digest)

    def measure_all(self, names: list[str]) -> None:
        self.results = {}
        for name in names:
            try:
                self.results[name] = self.measure(name)
            except RunFailed as failure:
                self.failures.append(f"{name}: {failure}")

    def tool_ratios(self, name: str, tool: str, size: str) -> tuple[float, float]:
        plain = self.words("bench", "run", name, size)
        # Helgrind does not see futexes as ordering, so its reports are silenced.
        words = {"tsan": self.words("bench-tsan", *plain[1:]),
                 "helgrind": ["valgrind", "--tool=helgrind", "--log-file=/dev/null",
                              "--max-threads=2000", *plain]}[tool]
        base = sorted((Command(plain).run() for _ in range(3)), key=lambda r: r["seconds"])[1]
        run = Command(words).run(TOOL_LIMIT)
        if run["digest"] != base["digest"]:
            raise RunFailed("wrong answer")
        return run["seconds"] / base["seconds"], run["kib"] / base["kib"]

    def tool_cell(self, name: str, tool: str) -> str:
        """Takes the full size if the small one's ratio says that the tool may finish it."""
        print(f"{name} under {tool}", file=sys.stderr)
        try:
            ratios, note = self.tool_ratios(name, tool, "small"), " (small)"
        except RunFailed as failure:
            return str(failure)
        expected = ratios[0] * baseline(self.results[name], "seconds")
        if self.options.size == "full" and expected < TOOL_LIMIT:
            with contextlib.suppress(RunFailed):
                ratios, note = self.tool_ratios(name, tool, "full"), ""
        return "{:.1f} / {:.1f}".format(*ratios) + note

    def tool_table(self) -> str:
        tools = [tool for tool in TOOLS if tool != "vow" and tool in self.options.tools]
        names = [n for n in self.results if tools and (n in NINE or n.startswith("lock-"))]
        return table("Other tools: time / memory ratios, one run each", "|".join(["Work", *tools]),
                     [[name, *(self.tool_cell(name, tool) for tool in tools)] for name in names])

    def nine(self) -> dict[str, tuple[Ratio, Ratio]]:
        rows = {name: (ratio(pairs, "seconds"), ratio(pairs, "kib"))
                for name, pairs in self.results.items() if name in NINE}
        if len(rows) == len(NINE):
            times, memories = zip(*rows.values())
            rows["geometric mean"] = geometric_mean(list(times)), geometric_mean(list(memories))
        return rows

    def nine_tables(self) -> str:
        ratios, work = [], []
        for name, (time, memory) in self.nine().items():
            targets = (1.15, 1.15) if name in NINE else (1.06, 1.05)
            ratios.append([name, str(time), time.against(targets[0]),
                           str(memory), memory.against(targets[1])])
            if pairs := self.results.get(name):
                seconds = baseline(pairs, "seconds")
                work.append([name, str(len(pairs)), f"{seconds:.3f}",
                             f"{baseline(pairs, 'kib') / 1024:.1f}",
                             f"{baseline(pairs, 'tasks'):,.0f}",
                             *(spread([run["threads"] for run in side]) for side in zip(*pairs)),
                             *(f"{baseline(pairs, key) / seconds:,.0f}"
                               for key in ("gets", "sets"))])
        return (table("The nine benchmarks", "Work|Time|Target|Memory|Target", ratios)
                + table("Their work (medians, without the shim unless it says so)",
                        "Work|Pairs|Seconds|MiB|Tasks|Threads|Threads with it|Gets/s|Sets/s", work))

    def time_table(self, title: str, targets: Mapping[str, float | None]) -> str:
        return table(title, "Work|Pairs|Baseline seconds|Time|Target", [
            [name, str(len(pairs)), f"{baseline(pairs, 'seconds'):.3f}",
             str(time := ratio(pairs, "seconds")), time.against(targets[name])]
            for name, pairs in self.results.items() if name in targets])

    def wave_growth(self) -> str:
        if not {"wave", "wave-long"} <= self.results.keys():
            return ""
        growth = ratio(self.results["wave-long"], "seconds").over(
            ratio(self.results["wave"], "seconds"))
        return f"The ratio of wave-long over that of wave is {growth}: {growth.against(1)}.\n\n"

    def tables(self, group: str, names: list[str]) -> str:
        if group == "operations":
            return Operations(self.build, [self.run, self.bare], self.compare).tables(names)
        if group == "outside":
            return outside_table(self.build)
        if group == "rare":
            return Rare(ROOT, self.build, self.options.tools).tables()
        self.measure_all(names)
        flat = [[name, *(f"{run['kib']:,} KiB after {run['digest']:,}" for run in pairs[0])]
                for name, pairs in self.results.items() if name in FLAT]
        return (self.nine_tables() + self.time_table("Contention and threads", MICRO)
                + self.wave_growth()
                + self.time_table("Unmodified programs", dict.fromkeys(PROGRAMS, 1.02)
                                  | dict.fromkeys(ORDERED, 1.05))
                + self.time_table("Recording a history", RECORDED)
                + self.time_table("vow_promise / std::promise, without the shim",
                                  dict.fromkeys(BASELINE, 1.0))
                + table("Peak memory with the shim", "Work|Few|Many", flat) + self.tool_table())


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
            f"Linux {platform.release().split('-')[0]}, {' '.join(platform.libc_ver())}")


def write_docs(group: str, text: str, rows: dict[str, tuple[Ratio, Ratio]]) -> None:
    page = ROOT / "docs/performance.md"
    begin, end = f"<!-- {group} -->\n", f"<!-- end of {group} -->\n"
    old = page.read_text()
    if begin not in old or end not in old:
        sys.exit(f"bench: {page} lacks its result markers")
    if group == "nine":
        page.with_suffix(".svg").write_text(chart(rows))
        text = "![Time and memory ratios](performance.svg)\n\n" + text
    page.write_text(old[:old.index(begin)] + begin + text + old[old.index(end):])


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME",
        help="a workload or a group (default: all); "
        + "; ".join(f"{group}: {', '.join(names)}" for group, names in GROUPS.items()))
    add("--rounds", type=int, default=100, help="most pairs of runs for a workload (100)")
    add("--budget", type=float, default=8, metavar="SECONDS",
        help=f"time after which a workload with {LEAST_PAIRS} pairs starts no more "
        "(8; tripled for the nine)")
    add("--size", choices=["small", "full"], default="full")
    add("--tools", type=lambda text: ["vow", *text.split(",")], default=TOOLS,
        help="what to compare, of vow,tsan,helgrind (all)")
    add("--build", type=Path, default=ROOT / "build/bench", help="build folder (build/bench)")
    add("--write-docs", action="store_true", help="replace the tables and chart in docs/")
    options = parser.parse_args()
    for given, known in ((options.names, [*GROUPS, *NAMES]), (options.tools, TOOLS)):
        if unknown := [word for word in given if word not in known]:
            parser.error(f"{unknown[0]!r} is none of {', '.join(known)}")
    if options.rounds < 2:
        parser.error("an interval needs --rounds of 2 or more")
    if options.write_docs and not {*options.names} <= GROUPS.keys():
        parser.error("--write-docs replaces the results of whole groups, so it takes only those")
    chosen = [name for word in options.names or NAMES for name in GROUPS.get(word, [word])]
    options.names = list(dict.fromkeys(chosen))
    return options


def main() -> None:
    options = parse()
    session = Session(options)
    session.compile()
    for group, members in GROUPS.items():
        if not (names := [name for name in options.names if name in members]):
            continue
        earlier = len(session.failures)
        text = session.tables(group, names) + "".join(
            f"Not measured: {failure}.\n\n" for failure in session.failures[earlier:])
        print(text, end="", flush=True)
        if options.write_docs:
            write_docs(group, text, session.nine())
    note = f"Measured on {machine()}; {options.size} size, up to {options.rounds} pairs.\n"
    print(note, end="")
    if options.write_docs:
        write_docs("machine", note, {})
    sys.exit(1 if session.failures else 0)


if __name__ == "__main__":
    try:
        main()
    except (OSError, RunFailed, subprocess.CalledProcessError) as error:
        sys.exit(f"bench: {error}")
