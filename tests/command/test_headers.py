"""The headers compile cleanly everywhere, and the library stays self-contained."""
import re
import shutil
import unittest

from support import CYCLE, LIBVOW, ROOT, Case

STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Werror", "-fsyntax-only", f"-I{ROOT}/annotate"]


class Headers(Case):
    def test_clean(self):
        for compiler, standard, source in [("gcc", "c11", "pools.c"), ("clang", "c11", "shares.c"),
                                           ("g++", "c++17", "cxx.cpp"),
                                           ("clang++", "c++17", "cxx.cpp")]:
            for define in ["-UVOW_DISABLE", "-DVOW_DISABLE"]:
                flags = [compiler, f"-std={standard}", define, *STRICT]
                self.call(*flags, "-D_GNU_SOURCE=1", ROOT / "tests/programs" / source)
                if standard == "c11":
                    self.call(*flags, ROOT / "demos/delegated.c")
                    self.call(*flags, "-Wdeclaration-after-statement", "-xc", "-",
                              input="#include <vow.h>\nint main(void) { return 0; }\n")

    def test_library_without_shares_sees_nothing(self):
        (self.here / "old.c").write_text("const long vow_entry_v1[8] = {64};")  # a call would crash
        self.call("cc", "-shared", "-fPIC", "old.c", "-o", "old.so")
        self.call(self.build(ROOT / "demos/pipeline.c"), env={"LD_PRELOAD": "./old.so"})

    def test_first_entry_point_still_works(self):
        shutil.copytree(ROOT / "annotate", self.here / "old")
        header = self.here / "old/vow/abi.h"
        header.write_text(header.read_text().replace("vow_entry_v2", "vow_entry_v1"))
        self.call("cc", "-pthread", "-Iold", CYCLE)
        self.vow("run", "--expect=deadlock", "./a.out")

    def needed(self, path):
        return re.findall(r"NEEDED.*\[(.*)\]", self.call("readelf", "-d", path).stdout)

    def test_links_nothing_new(self):
        for path in [LIBVOW, self.build(CYCLE)]:  # before glibc 2.34, libpthread is apart
            self.assertEqual(set(self.needed(path)) - {"libpthread.so.0"}, {"libc.so.6"})
        self.call(self.build(CYCLE, "-DVOW_DISABLE"), "fixed")
        self.assertNotIn(b"vow_entry", (self.here / "cycle").read_bytes())


unittest.main()
