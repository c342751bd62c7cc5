"""Each diff of docs/annotating.md compiles, runs clean, and catches its bug when `ok` is false."""
import re
import unittest

from support import ROOT, Case

GUIDE = (ROOT / "docs/annotating.md").read_text()
SECTIONS = dict(re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", GUIDE))
KINDS = {"A whole pool": ["deadlock"], "C++": ["deadlock", "starvation"]}


class Guide(Case):
    def test_diffs(self):
        self.assertEqual(len(SECTIONS), 13)
        for title, text in SECTIONS.items():
            diffs = re.findall(r"(?s)```diff\n(.*?)```", text)
            kinds = KINDS.get(title, ["omitted-set"])
            self.assertEqual(len(diffs), len(kinds), title)
            for diff, kind in zip(diffs, kinds):
                with self.subTest(title):
                    self.try_diff(diff, kind, title == "C++")

    def try_diff(self, diff, kind, is_cxx):
        source = self.here / ("guide.cpp" if is_cxx else "guide.c")
        source.write_text('#include "guide_prelude.h"\n' + re.sub(r"(?m)^([+ ]|-.*)", "", diff))
        compiler, standard = ("c++", "-std=c++17") if is_cxx else ("cc", "-std=gnu11")
        program = self.build(source, standard, f"-I{ROOT}/tests/command", compiler=compiler)
        self.assertEqual(self.vow("run", program).stderr, "")
        self.vow("run", "--expect", kind, program, "bug")

    def test_table_leads_to_each_pattern(self):
        anchors = {re.sub(r"[^a-z -]", "", title.lower()).replace(" ", "-") for title in SECTIONS}
        self.assertEqual(set(re.findall(r"\]\(#(.*?)\)", GUIDE.partition("\n## ")[0])), anchors)


unittest.main()
