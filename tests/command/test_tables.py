"""What must follow the tables of the code: the schema, the tests and the manual."""
import json
import os
import re
import unittest
from pathlib import Path

from support import LIBVOW, ROOT, Case

SCHEMA = json.loads((ROOT / "docs/finding.schema.json").read_text())["properties"]
# Valgrind calls the last.
NO_WRAPPERS = {"vow_entry_v1", "vow_entry_v2", "vow_entry_v3", "vow_hunt_entry_v1",
               "__libc_freeres"}


def rows_of(table, header):
    return re.search(rf"#define {table}_TABLE\(X\)(.*?)\n\n", (ROOT / header).read_text(), re.S)[1]


def names(table, header="core/model/kinds.h"):
    return list(dict.fromkeys(re.findall(r'X\(\w+, "([^"]+)"', rows_of(table, header))))


class Tables(Case):
    def symbols(self, which, *files):
        lines = self.call("nm", "-DP", which, *files).stdout.splitlines()
        return {re.split("[@ ]", line)[0] for line in lines if re.search(r"^\S+ [^A] ", line)}

    def test_every_wrapper_is_called_by_a_scenario(self):
        called = self.symbols("--undefined-only", *os.environ["SCENARIO_PROGRAMS"].split(":"))
        wrappers = self.symbols("--defined-only", LIBVOW) - NO_WRAPPERS
        for table, header in [("C11", "shim/wrap/c11.h"), ("REAL_GLIB", "shim/platform/real.h")]:
            wrappers |= {*re.findall(r"X\((\w+)\)", rows_of(table, header))}
        self.assertEqual(wrappers - called, set())

    def test_schema_has_every_name(self):
        thread, promise = (SCHEMA[key]["items"]["properties"] for key in ("threads", "promises"))
        causes = names("CAUSE")
        hidden = {"offer", "collection", "ownerless", "barrier"}
        for field, expected in [
                (SCHEMA["kind"], names("FINDING")[:-1]),
                (SCHEMA["cause"], causes[:causes.index("no-memory")]),
                (thread["fate"], names("FATE")),
                (thread["role"], names("ROLE", "shim/shared/record_format.h")),
                (promise["kind"], set(names("PROMISE")) - hidden),
                (promise["status"], names("STATUS"))]:
            self.assertCountEqual(field["enum"], expected)

    def test_the_manuals_new_kind_of_wait_compiles(self):
        recipe = (ROOT / "docs/how-it-works.md").read_text().partition("## Adding a kind of wait")
        row, source = re.findall(r"```c\n(.*?)\s*```", recipe[2], re.S)[:2]
        table = Path("shim/cli/model/resource_kinds.h")
        (self.here / table.parent).mkdir(parents=True)
        (self.here / table).write_text(
            (ROOT / table).read_text().replace("X(FILE,", f"{row} X(FILE,"))
        self.call("cc", "-fsyntax-only", "-Wall", "-Wmissing-prototypes", "-Werror",
                  "-D_GNU_SOURCE", "-I.", f"-I{ROOT}", "-xc", "-", input=source)

    def test_manuals_name_every_kind(self):
        for page in ["README.md", "shim/cli/vow.1"]:
            text = (ROOT / page).read_text().replace("\\-", "-")
            self.assertEqual([kind for kind in names("FINDING")[:-1] if kind not in text], [])


unittest.main()
