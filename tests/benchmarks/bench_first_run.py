"""A whole `nhpt run box`, with an empty cache and with a full one, against one eigh of that size.

The targets are 1.6 times and 1.5 GB for the first run, and 0.2 times for the second.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

EIGH = """
import sys, time, numpy, scipy.linalg
from nhpt_box.sines import SineBasis
basis = SineBasis(int(sys.argv[1]), 10)
matrix = basis.matrix(20 * (basis.step_moments(2) - 2 * basis.step_moments(1)))
matrix += numpy.diag(basis.kinetic_energies())
start = time.perf_counter()
scipy.linalg.eigh(matrix)
print(time.perf_counter() - start)
"""


def run_box(size, cache):
    """Seconds, and the peak memory in GB."""
    command = [sys.executable, "-m", "nhpt_core", "run", "box", "--size", size, "--quiet"]
    start = time.perf_counter()
    with subprocess.Popen(
        command, env={**os.environ, "NHPT_CACHE_DIR": cache}, stdout=subprocess.DEVNULL
    ) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit("nhpt run box failed")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", default="5000")
    size = parser.parse_args().size
    # In a process of its own, because a child's peak memory starts from its parent's.
    eigh = float(subprocess.check_output([sys.executable, "-c", EIGH, size]))
    print(f"scipy.linalg.eigh{eigh:8.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        (first, memory), second = runs = [run_box(size, cache) for _ in range(2)]
    for name, (seconds, gigabytes) in zip(("first run", "second run"), runs, strict=True):
        print(f"{name:17}{seconds:8.2f} s{seconds / eigh:6.2f} times{gigabytes:6.2f} GB")
    return int(first > 1.6 * eigh or memory >= 1.5 or second[0] > 0.2 * eigh)


if __name__ == "__main__":
    sys.exit(main())
