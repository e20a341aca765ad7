"""Time and memory against the size of a banded, matrix-free provider: 40 references and 70 η values.

python tests/benchmarks/bench_growth.py
"""

import resource
import sys
import time

import numpy as np

from nhpt_core import FunctionProvider, find_resonances


def elements(rows, columns):
    distance = np.abs(rows - columns)
    h = np.where(distance == 0, 0.1 * rows, 0.01 / (1 + distance))
    return h, np.where(distance == 0, rows / (20.0 + rows), 0.0)


def seconds(size, order):
    provider = FunctionProvider(elements, size, bandwidth=8)
    start = time.perf_counter()
    result = find_resonances(provider, references=40, near=3.6, order=order, etas=np.geomspace(0.01, 0.1, 70))
    assert np.isfinite(result.trajectories[0].energies).all()
    return time.perf_counter() - start


def main():
    largest = seconds(10**7, 2)
    # Before any other run, since this is the peak of the whole process.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3 / 1.024
    )
    print(f"K = 10⁷, order 2: {largest:.1f} s, {peak:.0f} MB at most (target 500)")
    met = peak < 500
    for order in (2, 4):
        small, large = (np.median([seconds(size, order) for _ in range(3)]) for size in (10**5, 10**6))
        print(f"order {order}: 10⁵ {small:.2f} s, 10⁶ {large:.2f} s, {large / small:.1f} times (target 12)")
        met &= large / small <= 12
    sys.exit(0 if met else "a target was missed")


if __name__ == "__main__":
    main()
