"""Time whole processes. It needs a Unix, for their peak memory."""

import subprocess
import sys
from statistics import median

PROGRAM = ("-m", "bayes_ipbw")

# A process inherits its parent's peak memory, so a small one must start it and do the measuring.
_METER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], check=True, capture_output=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - began, peak / (2**20 if sys.platform == "darwin" else 2**10))
"""


def measure(*arguments: object) -> tuple[float, float]:
    """Run Python with some arguments; return the seconds, and its largest process's peak in MB."""
    command = [sys.executable, "-c", _METER, *map(str, arguments)]
    seconds, megabytes = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(seconds), float(megabytes)


def warm(*arguments: object, repeats: int = 5) -> tuple[float, float]:
    """Return the median of :func:`measure`, after one run that fills the caches."""
    runs = [measure(*arguments) for _ in range(repeats + 1)][1:]
    return median(run[0] for run in runs), median(run[1] for run in runs)
