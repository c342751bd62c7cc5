"""usage: compare_processes.py PROGRAM VOW COUNT

Checks the first finding of `vow run`, and the processes that it blames, against the oracle on seeds
0..COUNT-1. The seeds take turns at the options."""
import collections
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

OPTIONS = [[], ["--stall-grace=0"], ["--self-contained"]]


def describe(finding):
    """Each process has its number as its name."""
    at_fault = [each for each in [finding, *finding.get("processes", [])]
                if each["kind"] == finding["kind"]]
    return f"{finding['kind']}:{sum(1 << int(each['threads'][0]['name']) for each in at_fault)}"


def outcome(seed):
    command = [sys.argv[1], str(seed)]
    allowed = subprocess.check_output([*command, "predict"], text=True).split()
    done = subprocess.run([sys.argv[2], "run", "--json=-", "--timeout=100", *OPTIONS[seed % 3],
                           *command, "run"], text=True, capture_output=True)
    found = describe(json.loads(done.stdout.splitlines()[0])) if done.stdout else "clean"
    if found in allowed and done.returncode == (0 if found == "clean" else 66):
        return found.split(":")[0]
    print(f"seed {seed}: expected {allowed}, got {found}, status {done.returncode}\n{done.stderr}")
    return "wrong"


with ThreadPoolExecutor(12) as pool:
    counts = collections.Counter(pool.map(outcome, range(int(sys.argv[3]))))
print(dict(counts))
sys.exit(set(counts) != {"clean", "deadlock", "stall"})
