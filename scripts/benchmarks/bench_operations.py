"""The cost of each primitive, under `vow run` and under the bare preload."""
from __future__ import annotations

import statistics
from collections.abc import Callable
from pathlib import Path

from bench_results import Pairs, baseline, ratio, table
from bench_runs import Command

LOOP, COUNTED = 5000000, 2000
MUTEX, OTHER = 1.25, 1.7

# Rounds, and the target under `vow run`. A name is an operation of demos/bench/primitives.c, and
# then `beside` an idle thread, or how it was built.
OPERATIONS: dict[str, tuple[int, float | None]] = {
    **dict.fromkeys(["mutex", "mutex/beside", "mutex/frames", "mutex/O0", "recursive", "trylock"],
                    (LOOP, MUTEX)),
    **dict.fromkeys(["read-lock", "write-lock", "semaphore", "mutex-life", "signal", "spinlock",
                     "gmutex", "shared-mutex"], (LOOP, OTHER)),
    "semaphore-ping-pong": (3000, OTHER), "barrier": (6000, OTHER), "queue": (30000, OTHER),
    "sqlite": (40000, 1.08), "memcached": (40000, None), "process": (100, None)}


def undisturbed(pairs: Pairs) -> str:
    """The fastest bursts of each side. A whole run may have none that is left alone."""
    alone, under = (statistics.quantiles(run["undisturbed"] for run in side)[0]
                    for side in zip(*pairs))
    return f"{under / alone:.2f}" if alone else "-"


class Operations:
    def __init__(self, build: Path, ways: list[list[str]],
                 compare: Callable[[str, Command, Command], Pairs]) -> None:
        self.folder, self.ways, self.compare = build / "demos/bench", ways, compare

    def words(self, name: str) -> list[str]:
        operation, _, variant = name.partition("/")
        program = "operations" + (f"-{variant}" if variant not in ("", "beside") else "")
        return [str(self.folder / program), operation, str(OPERATIONS[name][0]),
                *["beside"] * (variant == "beside")]

    def writes(self, name: str, under: list[str]) -> str:
        """The difference of two runs leaves out the start and end of threads."""
        if name in ("memcached", "process"):
            return "-"
        few, many = (Command([*self.words(name)[:2], str(rounds), "writes"], under).run()["writes"]
                     for rounds in (COUNTED, 2 * COUNTED))
        return f"{max(many - few, 0) / COUNTED:.1f}"

    def tables(self, names: list[str]) -> str:
        rows, text = [], ""
        for name in names:
            rounds, target = OPERATIONS[name]
            run, bare = (self.compare(name, Command(self.words(name)),
                                      Command(self.words(name), under)) for under in self.ways)
            if name == "process":
                added = [statistics.median(b["seconds"] - a["seconds"] for a, b in pairs)
                         * 1000 / rounds for pairs in (run, bare)]
                text = (f"Starting a process takes {baseline(run, 'seconds') * 1000 / rounds:.2f} "
                        f"ms alone. `vow run` adds {added[0]:.2f} ms (target 0.25), and the bare "
                        f"preload {added[1]:.2f} ms.\n\n")
                continue
            times = [ratio(pairs, "seconds") for pairs in (run, bare)]
            rows.append([name, f"{baseline(run, 'seconds') * 1e9 / rounds:,.1f}",
                         str(times[0]), times[0].against(target),
                         str(times[1]),
                         " / ".join(undisturbed(pairs) for pairs in (run, bare)),
                         " / ".join(self.writes(name, under) for under in self.ways)])
        return table("Each primitive", "Work|ns alone|`vow run`|Target|Bare|"
                     "Undisturbed, run / bare|Shared writes, run / bare", rows) + text
