"""The headers compile cleanly everywhere, and the library stays self-contained."""
import re
import shutil
import unittest

from support import CYCLE, LIBVOW, ROOT, Case

STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Werror", "-fsyntax-only", f"-I{ROOT}/annotate"]


class Headers(Case):
    def test_clean(self):
        for compiler, standard, source in [("gcc", "c11", "pools.c"), ("clang", "c11", "shares.c"),
                                           ("gcc", "c11", "rounds.c"),
                                           ("g++", "c++17", "futures.cpp"),
                                           ("clang++", "c++17", "cxx.cpp")]:
            for define in ["-UVOW_DISABLE", "-DVOW_DISABLE"]:
                flags = [compiler, f"-std={standard}", define, *STRICT]
                self.call(*flags, "-D_GNU_SOURCE=1", ROOT / "tests/programs" / source)
                if standard == "c11":
                    self.call(*flags, ROOT / "demos/delegated.c")
                    self.call(*flags, "-Wdeclaration-after-statement", "-xc", "-",
                              input="#include <vow.h>\nint main(void) { return 0; }\n")

    def test_jump_past_a_scope_is_refused(self):
        source = '#include <vow.h>\nvoid f(void) { %s VOW_TASK("step"); end:; goto end; }\n'
        for compiler in ["gcc", "clang"]:
            flags = [compiler, *STRICT, "-Wvla", "-xc", "-"]
            self.call(*flags, input=source % "")
            refused = self.call(*flags, input=source % "goto end;", status=1)
            self.assertIn("jump", refused.stderr)

    def test_without_exceptions(self):
        (self.here / "plain.cpp").write_text("""#include <vow.hpp>
            int main() {
                vow::promise<int> promise;
                vow::packaged_task<int()> task([] { return -1; });
                promise.set_value(1), task();
                return promise.get_future().get() + task.get_future().get();
            }""")
        self.call("c++", "-std=c++17", "-fno-exceptions", "-pthread", STRICT[-1], "plain.cpp")
        self.vow("run", "./a.out")

    def test_earlier_library_sees_nothing(self):
        (self.here / "old.c").write_text(  # a call would crash
            "const long vow_entry_v1[8] = {64}, vow_entry_v2[8] = {64};")
        self.call("cc", "-shared", "-fPIC", "old.c", "-o", "old.so")
        self.call(self.build(ROOT / "demos/pipeline.c"), env={"LD_PRELOAD": "./old.so"})

    def test_earlier_entry_points_still_work(self):
        for entry in ["vow_entry_v1", "vow_entry_v2"]:
            shutil.copytree(ROOT / "annotate", self.here / entry)
            header = self.here / entry / "vow/abi.h"
            header.write_text(header.read_text().replace("vow_entry_v3", entry))
            self.call("cc", "-pthread", f"-I{entry}", CYCLE)
            self.assertIn(entry.encode(), (self.here / "a.out").read_bytes())
            self.vow("run", "--expect=deadlock", "./a.out")

    def needed(self, path):
        return re.findall(r"NEEDED.*\[(.*)\]", self.call("readelf", "-d", path).stdout)

    def test_links_nothing_new(self):
        for path in [LIBVOW, self.build(CYCLE)]:  # before glibc 2.34, libpthread is apart
            self.assertEqual(set(self.needed(path)) - {"libpthread.so.0"}, {"libc.so.6"})
        self.call(self.build(CYCLE, "-DVOW_DISABLE"), "fixed")
        self.assertNotIn(b"vow_entry", (self.here / "cycle").read_bytes())


unittest.main()
