"""usage: compare.py PROGRAM LIBRARY COUNT. Checks vow against the oracle on seeds 0..COUNT-1."""
import collections
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor


def outcome(seed):
    command = [sys.argv[1], str(seed)]
    allowed = subprocess.check_output([*command, "predict"], text=True).split()
    done = subprocess.run([*command, "run"], env={"LD_PRELOAD": library}, text=True,
                          capture_output=True, timeout=120)
    found = done.stderr.split(": ")[1] if done.stderr else "clean"
    if found in allowed and done.returncode == (0 if found == "clean" else 66):
        return found
    print(f"seed {seed}: expected {allowed}, got status {done.returncode}\n{done.stderr}")
    return "wrong"


with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(12) as pool:
    # Away from the command, the library prints its quick plain report.
    library = shutil.copy(sys.argv[2], scratch)
    counts = collections.Counter(pool.map(outcome, range(int(sys.argv[3]))))
print(dict(counts))
sys.exit(set(counts) != {"clean", "omitted-set", "deadlock", "stall"})
