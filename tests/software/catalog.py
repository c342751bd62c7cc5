"""The cases: what each runs, what it must print, and what may differ between two runs."""
from __future__ import annotations

from collections.abc import Iterator

from compare import Case, Rule

# Seconds that servers and browsers sit idle: more than the default --stall-grace of 10.
IDLE = "13"
# The sum of the squares below 100,000, which most of the programs compute with threads.
SUM = "sum 333328333350000$"


def script(name: str, *arguments: str) -> list[str]:
    return [f"{{here}}/cases/{name}", *arguments]


def plumbing() -> Iterator[Case]:
    yield Case("make", script("make"), ["^total 36$"])
    yield Case("pipeline", script("pipeline"), ["^300000$", "^statuses 141 0$"])
    yield Case("musl", script("musl"), ["^dynamic: 42$", "^static: 42$"])
    yield Case("git", script("git"), ["^commits 20$", "^matches 20$"])


def languages() -> Iterator[Case]:
    yield Case("go", script("go"), [f"^cgo=0 {SUM}", f"^cgo=1 {SUM}"])
    for name in "rust", "java", "node":
        yield Case(name, script(name), [f"^{SUM}", "^child says hello$"])


def browsers() -> Iterator[Case]:
    expect = [f"^page: {SUM}", "^sandbox: on$"]
    rules = [
        # There is no D-Bus. How often Chromium says so, and in what order, varies.
        (r"^\[[\d:/.]+:ERROR:dbus/.*\n", ""), (r"^\[[\d:/.]+:", "["),
        # Debian's wrapper trips over the second mount on /dev/shm, and prints the free space.
        (r"\d+(: unexpected operator)", r"\1"),
    ]
    yield Case("chromium", script("chromium", IDLE), expect, rules=rules, idle=True, limit=150)
    yield Case("firefox", script("firefox", IDLE), expect, idle=True, limit=150)


def servers() -> Iterator[Case]:
    yield Case("postgresql", script("postgresql", IDLE),
               [f"^{SUM}", "Workers Launched: 2", "processed: 400/400", "^history 400$"],
               rules=[(r"\d+\.\d+( m?s\b)", r"TIME\1"), (r"^tps = [\d.]+", "tps"),
                      (r"^done in .*", "done")], idle=True)
    yield Case("redis", script("redis", IDLE),
               ["^counter 2000$", "^woken$", "^reloaded 2000$"],
               rules=[(r"^\d+:([CM]) \d+ \w+ \d+ [\d:.]+", r"\1"), (r"pid=\d+", "pid"),
                      (r'^("incr counter"),.*', r"\1")], idle=True)
    yield Case("nginx", script("nginx", IDLE),
               ["^before: 40 right$", "^after: 40 right$", "^reloaded: 40 right$"], idle=True)


def python_tests() -> Iterator[Case]:
    suites = {
        "multiprocessing-spawn": ["test_multiprocessing_spawn"],
        "multiprocessing-forkserver": ["test_multiprocessing_forkserver"],
        "multiprocessing-fork": ["test_multiprocessing_fork"],
        "subprocess": ["test_subprocess"],
        # test_threading leaves a trace hook behind, and in Python 3.11 two threads that install it
        # at once can fail. So it comes last.
        "threading": ["test_thread", "test_threading_local", "test_threadsignals", "test_queue",
                      "test_threading"],
    }
    rules = [
        (r"^\d+:\d\d:\d\d load avg: [\d.]+ ", ""), (r" -- \w+ passed.*", ""),
        (r"^(Total duration:|.*results\.xml:) .*", r"\1"), (r"^\w+ passed in .*\n", ""),
        # The resource tracker sometimes complains of a block that a test has already removed.
        (r"^Traceback.*\n.*resource_tracker\.py.*\n.*\nKeyError: '/psm_\w+'\n", ""),
    ]
    for name, modules in suites.items():
        yield Case(f"python-{name}", script("python", *modules),
                   [r"^\d{3} tests passed$", "^Tests result: SUCCESS$"], rules=rules, idle=True,
                   limit=400)


def glib_tests() -> Iterator[Case]:
    suites = {
        "threads": """642026 642026-ec asyncqueue atomic bitlock cond mutex once onceinit private
            rec-mutex rwlock thread thread-pool slice-concurrent""",
        "loops": """mainloop timeout timer unix spawn-multithreaded spawn-singlethread gsubprocess
            task cancellable contexts unix-streams async-splice-output-stream""",
        "objects": "threadtests dynamictests closure-refcount qdata reference binding signals",
        "dbus": """gdbus-proxy-threads gdbus-connection gdbus-connection-flush gdbus-close-pending
            gdbus-names gdbus-export gdbus-subscribe""",
    }
    rules = [
        # These lines are remarks on speeds, addresses and the order in which threads ran.
        (r"^# .*\n", ""),
        # A test that passed calls itself skipped if chance did not give it both sides of a race.
        (r" # SKIP Failed to reproduce race.*", ""),
        # The child that kills a test's bus says so if it sees the test end before its last message.
        (r"^cleaning up pid \d+\n", ""),
        (r"(\bpid[ =]|^dbus-daemon\[)\d+", r"\1"),
    ]
    for name, tests in suites.items():
        yield Case(f"glib-{name}", script("glib", *tests.split()),
                   [r"^ok \d", f"^{len(tests.split())} programs passed$"],
                   rules=rules, idle=name in ("loops", "dbus"), limit=240)


# Of a stack, only the frames in the program's own source are compared.
OWN_SOURCE = r"(?:faulty\.c\.txt|correct\.cpp):\d"
ADDRESS: Rule = (r"0x[0-9a-fA-F]+", "ADDRESS")
SANITIZER_RULES: list[Rule] = [
    (rf"^ +#\d+ (?!.*{OWN_SOURCE}).*\n", ""), (r"^ +#\d+ ", "    "),
    (r"^Shadow bytes around.*\n(?:(?:  |=>)0x.*\n)+", ""),
    ADDRESS, (r"^==\d+==", ""), (r"\b([pt]id)=\d+", r"\1"),
]
VALGRIND_RULES: list[Rule] = [
    (r"^==\d+== ?", ""), (rf"^ +(?:at|by) 0x(?!.*{OWN_SOURCE}).*\n", ""), ADDRESS,
]


def sanitizers(compiler: str) -> Iterator[Case]:
    def case(name: str, program: str, fault: str = "", status: int = 0,
             headline: str = "") -> Case:
        tool = name.split("-")[0]
        target = f"{compiler}-{tool}/{program}"
        # TSan cannot start under the widest address randomisation of newer kernels.
        command = ["setarch", "-R"] if tool == "tsan" else []
        command += [f"{{here}}/programs/{target}", *fault.split()]
        expect = [headline, OWN_SOURCE] if fault else [f"^{SUM}", r"^\[standard error\]\n\Z"]
        return Case(f"{compiler}-{name}", command, expect, status, SANITIZER_RULES, target)

    for tool in "asan", "lsan", "tsan", "ubsan":
        yield case(f"{tool}-correct", "correct")
    yield case("asan-use-after-free", "faulty", "use-after-free", 1, "heap-use-after-free")
    yield case("asan-options-correct", "correct-with-options")
    yield case("asan-options-use-after-free", "faulty-with-options", "use-after-free", 42,
               "heap-use-after-free")
    for tool, status in ("asan", 1), ("lsan", 23):
        yield case(f"{tool}-leaked-locks", "faulty", "leaked-locks", status,
                   r"Direct leak of 200 byte\(s\) in 1 ")
        yield case(f"{tool}-leaked-argument", "faulty", "leaked-argument", status,
                   r"Direct leak of 72 byte\(s\) in 1 ")
    yield case("tsan-race", "faulty", "race", 66, "ThreadSanitizer: data race")
    yield case("tsan-lock-order", "faulty", "lock-order", 66, "lock-order-inversion")
    yield case("ubsan-overflow", "faulty", "overflow", 0, "signed integer overflow")


def valgrind() -> Iterator[Case]:
    def case(tool: str, fault: str = "", headline: str = "") -> Case:
        target = "gcc-plain/faulty" if fault else "gcc-plain/correct"
        command = ["valgrind", "-q", "--error-exitcode=9", f"--tool={tool}"]
        command += ["--leak-check=full"] if tool == "memcheck" else []
        command += [f"{{here}}/programs/{target}", *fault.split()]
        expect = [headline, OWN_SOURCE] if fault else [f"^{SUM}", r"^\[standard error\]\n\Z"]
        return Case(f"{tool}-{fault or 'correct'}", command, expect, 9 if fault else 0,
                    VALGRIND_RULES, target)

    for tool in "memcheck", "helgrind", "drd":
        yield case(tool)
    yield case("memcheck", "use-after-free", "Invalid read of size 4")
    yield case("memcheck", "leaked-locks", "200 bytes in 1 blocks are definitely lost")
    yield case("memcheck", "leaked-argument", "72 bytes in 1 blocks are definitely lost")
    yield case("helgrind", "race", "Possible data race during write of size 4")
    yield case("helgrind", "lock-order", "lock order .* violated")
    yield case("drd", "race", "Conflicting store by thread")
    # The count of instructions in one function of the program is exact.
    yield Case("callgrind", ["valgrind", "--tool=callgrind", "--toggle-collect=*sum_of_squares*",
                             "{here}/programs/gcc-plain/correct"],
               [f"^{SUM}", r"Collected : \d{6}"], 0, VALGRIND_RULES, "gcc-plain/correct")


# The longest of the idle cases come first, so that the rest fit in beside them.
CASES = [*plumbing(), *languages(), *sanitizers("gcc"), *sanitizers("clang"), *valgrind(),
         *python_tests(), *glib_tests(), *servers(), *browsers()]
