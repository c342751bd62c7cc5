"""What must follow the tables of the code: the schema, the tests and the manual."""
import json
import os
import re
import unittest

from support import LIBVOW, ROOT, Case

SCHEMA = json.loads((ROOT / "docs/finding.schema.json").read_text())["properties"]
NO_WRAPPERS = {"vow_entry_v1", "vow_entry_v2", "__asan_default_options"}


def names(table, header="core/model/kinds.h"):
    rows = re.search(rf"#define {table}_TABLE\(X\)(.*?)\n\n", (ROOT / header).read_text(), re.S)[1]
    return list(dict.fromkeys(re.findall(r'X\(\w+, "([^"]+)"', rows)))


class Tables(Case):
    def symbols(self, which, *files):
        lines = self.call("nm", "-DP", which, *files).stdout.splitlines()
        return {re.split("[@ ]", line)[0] for line in lines if re.search(r"^\S+ [^A] ", line)}

    def test_every_wrapper_is_called_by_a_scenario(self):
        called = self.symbols("--undefined-only", *os.environ["SCENARIO_PROGRAMS"].split(":"))
        self.assertEqual(self.symbols("--defined-only", LIBVOW) - called - NO_WRAPPERS, set())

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

    def test_manuals_name_every_kind(self):
        for page in ["README.md", "shim/cli/vow.1"]:
            text = (ROOT / page).read_text().replace("\\-", "-")
            self.assertEqual([kind for kind in names("FINDING")[:-1] if kind not in text], [])


unittest.main()
