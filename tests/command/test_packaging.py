"""Each way of getting vow catches a real bug outside the checkout."""
import shutil
import unittest

from support import DOWNLOAD, ROOT, VOW, Case

MESON = """project('user', 'c')
program = executable('download', 'download.c', dependencies: dependency('vow'))
test('download', find_program('vow'), args: ['run', '--', program])
test('plain', program, suite: 'plain')
"""
CMAKE = """cmake_minimum_required(VERSION 3.13)
project(user C)
enable_testing()
add_executable(download download.c)
target_link_libraries(download pthread)
add_test(NAME download COMMAND download)
"""


class Packaging(Case):
    def catches(self, *command, status=66, **options):
        done = self.call(*command, status=status, **options)
        self.assertIn("(download) ended without setting `complete`", done.stdout + done.stderr)

    def test_deb_unpacked_anywhere(self):
        self.call(ROOT / "scripts/package", self.here)
        [deb] = self.here.glob("vow_*.deb")
        self.call("dpkg-deb", "--extract", deb, "root")
        prefix = (self.here / "root/usr").rename(self.here / "moved here")
        self.call("cc", "-g", f"-I{prefix}/include", DOWNLOAD, "-o", "download", "-pthread")
        self.catches(prefix / "bin/vow", "run", "./download")
        self.call("cc", "-g", f"-I{prefix}/include", DOWNLOAD, "-o", "linked", "-pthread",
                  f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-lvow")
        self.catches("./linked")

    def test_meson_subproject_and_wrapper(self):
        shutil.copytree(ROOT, self.here / "origin", ignore=shutil.ignore_patterns(".*", "build*"))
        git = ["git", "-C", "origin", "-c", "user.name=test", "-c", "user.email=test@invalid"]
        for words in [["init", "-b", "main"], ["add", "."], ["commit", "-m", "vow"]]:
            self.call(*git, *words)
        shutil.copy(DOWNLOAD, self.here)
        (self.here / "meson.build").write_text(MESON)
        (self.here / "subprojects").mkdir()
        (self.here / "subprojects/vow.wrap").write_text(
            f"[wrap-git]\nurl = file://{self.here}/origin\nrevision = main\n"
            "[provide]\ndependency_names = vow\nprogram_names = vow\n")
        self.call("meson", "setup", "out", "--force-fallback-for=vow")
        self.catches("meson", "test", "-C", "out", "-v", "download", status=1)
        self.catches("meson", "test", "-C", "out", "-v", "plain", "--wrapper", f"{VOW} run --",
                     status=1)

    def test_ctest(self):
        shutil.copy(DOWNLOAD, self.here)
        (self.here / "CMakeLists.txt").write_text(CMAKE)
        self.call("cmake", "-B", "out", f"-DCMAKE_C_FLAGS=-g -I{ROOT}/annotate")
        self.call("cmake", "--build", "out")
        self.catches(VOW, "run", "--", "env", "-C", "out", "ctest")


unittest.main()
