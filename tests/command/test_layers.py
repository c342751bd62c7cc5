"""The check of the layout refuses each thing that it is there to refuse."""
import sys
import unittest

from support import ROOT, Case


class Layers(Case):
    def refuses(self, files, words):
        for name, included in files.items():
            (self.here / name).parent.mkdir(parents=True, exist_ok=True)
            (self.here / name).write_text(f'/* A job. */\n#include "{included}"\n' * bool(included))
        self.assertIn(words, self.call(sys.executable, ROOT / "scripts/layers.py", status=1).stderr)

    def test_upward(self):
        self.refuses({"core/base/a.h": "core/model/b.h"}, "not in a folder below")

    def test_command_uses_library(self):
        self.refuses({"shim/cli/a.c": "shim/wrap/b.h"}, "not in a folder below")

    def test_circle_through_sources(self):
        self.refuses({"core/a.c": "core/b.h", "core/b.c": "core/a.h"}, "a circle")

    def test_things_out_of_place(self):
        (self.here / "shim/cli/run").mkdir(parents=True)
        for code, words in [("json_t *a;", "JSON"), ('open("/proc/1");', "/proc"),
                            ('puts("it has failed");', "a sentence")]:
            (self.here / "shim/cli/run/a.c").write_text(f"/* A job. */\n{code}\n")
            self.refuses({}, words)

    def test_no_job(self):
        self.refuses({"core/a.c": ""}, "its job")


unittest.main()
