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
find_package(vow 0.1 REQUIRED)
enable_testing()
add_executable(download download.c)
target_link_libraries(download vow::annotate pthread)
add_test(NAME plain COMMAND download)
add_test(NAME wrapped COMMAND vow::vow run -- $<TARGET_FILE:download>)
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
        link = self.here / "link"
        link.symlink_to(prefix)
        flags = self.call("pkg-config", "--define-prefix", "--cflags", "--libs", "vow-hunt",
                          env={"PKG_CONFIG_PATH": f"{link}/lib/pkgconfig"}).stdout.split()
        for compiler in ["gcc", "clang"]:
            self.call(compiler, "-g", "-pthread", *flags, DOWNLOAD, "-o", "blocks")
            self.catches(prefix / "bin/vow", "hunt", "./blocks")
        manual = self.call(prefix / "bin/vow", "--help").stdout.partition("Manual: ")[2].strip()
        self.assertEqual(manual, f"{prefix}/share/doc/vow/docs")
        self.assertTrue((prefix / manual / "annotating.md").exists())
        self.check_cmake(prefix)
        self.check_completion(prefix)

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
        self.call("meson", "install", "-C", "out", env={"DESTDIR": str(self.here / "installed")})
        self.assertEqual(list(self.here.glob("installed/**/*vow*")), [])

    def check_cmake(self, prefix):
        shutil.copy(DOWNLOAD, self.here)
        (self.here / "CMakeLists.txt").write_text(CMAKE)
        self.call("cmake", "-B", "out", "-DCMAKE_C_FLAGS=-g", f"-DCMAKE_PREFIX_PATH={prefix}")
        self.call("cmake", "--build", "out")
        ctest = ["env", "-C", "out", "ctest", "--output-on-failure", "-R"]
        self.catches(VOW, "run", "--", *ctest, "plain")
        self.catches(*ctest, "wrapped", status=8)

    def check_completion(self, prefix):
        script = ('. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _vow "$1"; '
                  'echo "${COMPREPLY[*]}"')
        for words, expected in [(["in"], "inspect"), (["run", "--out"], "--output-dir"),
                                (["report", "--out"], ""), (["report", "--ju"], "--junit"),
                                (["run", "--expect", "dead"], "deadlock"),
                                (["run", "--json", "j", "--", "printen"], "printenv"),
                                (["run", "ls", "--ju"], "")]:
            done = self.call("bash", "-c", script, prefix / "share/bash-completion/completions/vow",
                             VOW, *words)
            self.assertEqual(set(done.stdout.split()), set(expected.split()), words)


unittest.main()
