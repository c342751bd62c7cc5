"""usage: layers.py [ROOT]

Checks that each folder includes only those below it in LAYERS, that no files include each other in
a circle, and that each file opens with its job. A call needs its header, so includes cover calls.
"""
from __future__ import annotations

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

COMMAND = ["shim/cli", "shim/cli/hunt", "shim/cli/run", "shim/cli/observe", "shim/cli/output",
           "shim/cli/decode", "shim/cli/base"]
LIBRARY = ["shim/wrap", "shim/watch", "shim/study", "shim/report", "shim/platform"]
BOTH = ["shim/shared", "core", "core/detect", "core/model", "core/base"]
LAYERS = COMMAND + LIBRARY + BOTH


def may_use(folder: str, other: str) -> bool:
    apart = folder in COMMAND and other in LIBRARY
    return other in LAYERS[LAYERS.index(folder):] and not apart


def problems(root: Path) -> Iterator[str]:
    uses: dict[str, set[str]] = {}
    for path in sorted(p for top in ("core", "shim") for p in (root / top).rglob("*.[ch]")):
        name, text = path.relative_to(root), path.read_text()
        module, header = name.with_suffix(""), path.with_suffix(".h")
        if str(name.parent) not in LAYERS:
            yield f"{name}: its folder is not in LAYERS"
            continue
        if not text.startswith("/*") and (path == header or not header.exists()):
            yield f"{name}: it does not open with a comment on its job"
        for included in map(Path, re.findall(r'^#include "(.*)"', text, re.M)):
            if not may_use(str(name.parent), str(included.parent)):
                yield f"{name}: {included} is not in a folder below it"
            if included.with_suffix("") != module:
                uses.setdefault(str(module), set()).add(str(included.with_suffix("")))
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        yield "a circle: " + " <- ".join(error.args[1])


if __name__ == "__main__":
    found = list(problems(Path(sys.argv[1] if len(sys.argv) > 1 else ".")))
    sys.exit("\n".join(found) or None)
