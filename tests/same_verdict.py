"""Shows that each faulty scenario gets the verdict of `vow run` from the other ways to look, too.

usage: same_verdict.py SOURCE PROGRAM [SCENARIO]   (VOW and LIBVOW name the command and library)

  abort      `vow inspect` on the core that --on-finding abort leaves
  inspect    `vow inspect` on the process, which the library has left hanging
  core       the same on a core from gcore
  timeout    what `vow run --timeout` says of that state

The last three need a hang that lasts. tests/scenarios.py lists the words by which a scenario says
that one of the four does not apply to it.
"""
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import scenarios

sys.path.append(str(Path(__file__).parent / "command"))
from support import VOW, end_session, eventually, stat_fields  # noqa: E402

HANGS = {"deadlock", "starvation", "abandoned-lock", "stall", "omitted-set"}
HAS_KERNEL_CORES = (Path("/proc/sys/kernel/core_pattern").read_text() == "core\n"
                    and resource.getrlimit(resource.RLIMIT_CORE)[1] == resource.RLIM_INFINITY)


def proofs_in(text):
    return [found for found in map(json.loads, text.splitlines()) if found["kind"] != "timeout"]


def kinds_of(proofs):
    return sorted({proof["kind"] for proof in proofs})


def inspect(subject, options=()):
    done = subprocess.run([VOW, "inspect", "--json=-", *options, str(subject)],
                          capture_output=True, text=True, timeout=120)
    proofs = proofs_in(done.stdout)
    assert (done.returncode == 66) == bool(proofs), done.stderr
    return proofs


def start(command, here):
    return subprocess.Popen(command, cwd=here, start_new_session=True, stdin=subprocess.PIPE,
                            stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def after_abort(command, scenario, here):
    """The core has the finding that the run reported, with the same fingerprint."""
    run = start(["sh", "-c", 'ulimit -c unlimited; exec "$@"', "sh", VOW, "run", "--json=log",
                 "--on-finding=abort", "--stall-grace", scenario.settings.get("grace", "10"), "--",
                 *command], here)
    try:
        if run.wait(120) == scenarios.SKIPPED:
            return
    finally:
        end_session(run)
    reported = {proof["fingerprint"] for proof in proofs_in((here / "log").read_text())}
    [core] = here.glob("core*")
    found = inspect(core)
    yield "abort", bool(found) and found[0]["fingerprint"] in reported, kinds_of(found)


def stopped_run(command, options, here):
    """Starts the program below a stopped `vow run`, whose limit passes meanwhile. The library does
    not tell that run of its findings, and leaves the threads where they are."""
    script = 'kill -STOP $PPID; VOW_OPTIONS=on_finding=continue:observed=1 exec "$@"'
    for limit in [0.2, 2, 20]:
        run = start([VOW, "run", "--json=log", f"--timeout={limit}", *options, "sh", "-c", script,
                     "sh", *command], here)
        status = os.waitid(os.P_PID, run.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        if status.si_code == os.CLD_STOPPED:
            return run
        end_session(run)
    raise AssertionError("the program never started within the limit")


def is_zombie(pid):
    return stat_fields(Path(f"/proc/{pid}"))[0] == "Z"


def has_ended(run):
    children = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()
    return any(is_zombie(child) and len(os.listdir(f"/proc/{child}/task")) == 1
               for child in children)


def can_dump(scenario):
    return not scenarios.SANITIZED and "no_core" not in scenario.flags


def while_hung(command, scenario, here):
    wanted, found = sorted(set(scenario.kinds)), []
    run = stopped_run(command, scenario.options, here)
    try:
        deadline = time.monotonic() + 60
        while kinds_of(found) != wanted and time.monotonic() < deadline and not has_ended(run):
            found = inspect(run.pid, scenario.options)
        if has_ended(run) and not found:
            run.send_signal(signal.SIGCONT)
            # An omitted set need not leave any thread waiting.
            if run.wait(120) == scenarios.SKIPPED or wanted == ["omitted-set"]:
                return
        yield "inspect", kinds_of(found) == wanted, kinds_of(found)
        if "retries" in scenario.flags:
            return
        if found and can_dump(scenario) and not is_zombie(found[0]["pid"]):  # gdb needs main
            subprocess.run(["gcore", str(found[0]["pid"])], cwd=here, capture_output=True,
                           check=True)
            found = inspect(*here.glob("core.*"))
            yield "core", kinds_of(found) == wanted, kinds_of(found)
            eventually(lambda: has_ended(run) or kinds_of(inspect(run.pid)) == wanted)
        run.send_signal(signal.SIGCONT)
        run.wait(120)
        found = proofs_in((here / "log").read_text())
        yield "timeout", kinds_of(found) == wanted, kinds_of(found)
    finally:
        end_session(run)


def main():
    passed = failed = 0
    for scenario in scenarios.read(Path(sys.argv[1])):
        is_chosen = sys.argv[3:] in ([], [scenario.name])
        if not scenario.kinds or scenarios.is_skipped(scenario) or not is_chosen:
            continue
        ways = [after_abort] * (HAS_KERNEL_CORES and can_dump(scenario))
        # A single look cannot wait out a grace.
        needs_grace = float(scenario.settings.get("grace", 10)) < 1
        ways += [while_hung] * ({*scenario.kinds} <= HANGS and "no_hang" not in scenario.flags
                                and not needs_grace)
        command = [os.path.abspath(sys.argv[2]), scenario.name]
        for way in ways:
            with tempfile.TemporaryDirectory() as here:
                for name, agrees, found in way(command, scenario, Path(here)):
                    passed, failed = passed + agrees, failed + (not agrees)
                    if not agrees:
                        print(f"FAIL {scenario.name} ({name}): {found}, not {scenario.kinds}",
                              flush=True)
    print(f"{passed} passed, {failed} failed")
    return 1 if failed else 0 if passed else scenarios.SKIPPED


sys.exit(main())
