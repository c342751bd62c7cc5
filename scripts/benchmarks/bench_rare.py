"""How many runs it takes to find each rare hang, beside plain reruns and the predictors."""
from __future__ import annotations

import re
import statistics
import subprocess
import sys
from pathlib import Path

from bench_results import table

MOST_RUNS, RERUNS, SEEDS = 60, 50, 3
PREDICTION = re.compile("lock-order-inversion|lock order .* violated")


def listed(source: Path) -> list[tuple[str, list[str]]]:
    found = re.findall(r'SCENARIO\((\w+), "(.*?)"', source.read_text())
    return [(name, words.split()) for name, words in found]


def errors_of(*words: str | Path) -> str:
    return subprocess.run(["timeout", "-k1", "120", *words], capture_output=True, text=True,
                          stdin=subprocess.DEVNULL).stderr


class Rare:
    def __init__(self, root: Path, build: Path, tools: list[str]) -> None:
        self.sources, self.programs = root / "tests/programs", build / "tests/programs"
        self.vow = build / "shim/cli/vow"
        self.tools = [tool for tool in tools if tool != "vow"]

    def runs_to_find(self, name: str, seed: int) -> int:
        """One more than the most, if it is not found."""
        text = errors_of(self.vow, "hunt", f"--runs={MOST_RUNS}", f"--seed={seed}",
                         self.programs / "rare", name)
        found = re.search(r"found in run (\d+)", text)
        return int(found[1]) if found else MOST_RUNS + 1

    def warnings(self, program: str, name: str) -> list[str]:
        path = self.programs / program
        commands = {"tsan": [f"{path}-tsan"],
                    "helgrind": ["valgrind", "--tool=helgrind", str(path)]}
        texts = [errors_of("timeout", "20", *commands[tool], name) for tool in self.tools]
        texts.append(errors_of(self.vow, "run", "--lock-order", path, name))
        return ["warns" if PREDICTION.search(text) or "vow: lock-order" in text else "-"
                for text in texts]

    def tables(self) -> str:
        hangs, correct = [], []
        medians: dict[bool, list[int]] = {True: [], False: []}
        for name, words in listed(self.sources / "rare.c"):
            if not words:
                continue
            print(name, file=sys.stderr)
            reruns = sum("vow: " in errors_of(self.vow, "run", self.programs / "rare", name)
                         for _ in range(RERUNS))
            runs = sorted(self.runs_to_find(name, seed) for seed in range(1, SEEDS + 1))
            medians["locks" in words] += runs
            hangs.append([name, str(reruns), str(statistics.median(runs)),
                          "not found" if runs[-1] > MOST_RUNS else str(runs[-1]),
                          *self.warnings("rare", name)])
        for name, _ in listed(self.sources / "orders.c"):
            text = errors_of(self.vow, "hunt", "--runs=20", self.programs / "orders", name)
            correct.append([name, "-" if "no finding in" in text else "reports",
                            *self.warnings("orders", name)])
        others = "|".join([*self.tools, "--lock-order"])
        return (table(f"Rare hangs: runs until `vow hunt` finds each, over {SEEDS} seeds",
                      f"Hang|In {RERUNS} reruns|Median|Most|{others}", hangs)
                + f"The median is {statistics.median(medians[True]):g} runs for lock cycles "
                f"(target 3) and {statistics.median(medians[False]):g} for the rest "
                "(target 10).\n\n"
                + table("Their correct look-alikes", f"Program|Hunt of 20 runs|{others}", correct))
