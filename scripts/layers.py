"""usage: layers.py [ROOT]

Checks that each folder includes only those below it in LAYERS, that no files include each other in
a circle, and that each file opens with its job. A call needs its header, so includes cover calls.

In the command it also checks that JSON, /proc and sentences for users each stay in their place.
"""
from __future__ import annotations

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

COMMAND = ["shim/cli", *(f"shim/cli/{name}" for name in [
    "hunt", "run", "output", "analyse", "resolve", "source", "python", "symbols", "model",
    "base"])]
LIBRARY = ["shim/wrap", "shim/watch", "shim/study", "shim/report", "shim/platform"]
BOTH = ["shim/shared", "core", "core/detect", "core/model", "core/base"]
LAYERS = COMMAND + LIBRARY + BOTH

# What it is, its pattern in code without comments, and the start of the paths that may have it.
KEPT_IN_PLACE = [
    ("JSON", r"\bjson_t\b|<jansson\.h>",
     ("shim/cli/model/report_json.c", "shim/cli/output/render_sarif.c")),
    ("a path in /proc", r'"/proc\b', ()),
    ("a sentence for users",
     r'(?m)^[^"\n]*(?:"[^"\n]*"[^"\n]*)*"[^"\n]*\b[a-z]+ [a-z]+ [a-z]+\b[^"\n]*"',
     ("shim/cli/output/",)),
]


def misplaced(name: Path, text: str) -> Iterator[str]:
    code = re.sub(r"/\*.*?\*/|_Static_assert\(.*?\);", "", text, flags=re.S)
    for what, pattern, places in KEPT_IN_PLACE:
        if re.search(pattern, code) and not str(name).startswith(places):
            yield f"{name}: it has {what}"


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
        if str(name.parent) in COMMAND:
            yield from misplaced(name, text)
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
