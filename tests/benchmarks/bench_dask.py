"""One second-order pass on two one-thread workers, against one. The target is 1.7 times as fast.

Each element of the provider is a sum of cosines, so that the pass is bound by computing. Its size is chosen
so that one worker needs --seconds. The time includes sending the provider, but not starting the cluster.
"""

import argparse
import sys
import time

import numpy as np

from nhpt_core import FunctionProvider, Registry
from nhpt_core.protocols.runner import Runner
from nhpt_core.series.passes import run_pass
from nhpt_core.series.references import ReferenceSpace
from nhpt_core.series.states import ReferenceStates
from nhpt_core.series.terms import SecondOrder

REFERENCES = 40
BLOCK_SIZE = 8192
ETAS = np.geomspace(0.01, 1, 70)


def elements(rows, columns):
    phase = np.sqrt(rows + 1.0) * np.sqrt(columns + 1.0)
    coupling = sum(np.cos(k * phase) / k for k in range(1, 60)) / (1 + rows + columns)
    return (rows == columns) * rows + 0.01 * coupling, (rows == columns) * (rows > 0)


def timed_pass(executor, blocks):
    provider = FunctionProvider(elements, blocks * BLOCK_SIZE, block_size=BLOCK_SIZE)
    space = ReferenceSpace(provider, np.arange(REFERENCES), Runner(executor))
    h, w = space.partition.reference_block()
    energies, vectors = np.linalg.eig(h - 1j * ETAS[:, None, None] * w)
    each, lowest = np.arange(len(ETAS)), energies.real.argmin(axis=1)
    states = ReferenceStates.of(ETAS, energies[each, lowest], vectors[each, :, lowest].T)
    start = time.perf_counter()
    (term,) = run_pass(space, states, [SecondOrder()], "second order")
    return time.perf_counter() - start, term.value()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=80)
    wanted = parser.parse_args().seconds
    cluster = Registry().get("executors", "dask")
    with cluster(1, None) as executor:
        timed_pass(executor, 1)
        blocks = max(2, round(wanted * 6 / timed_pass(executor, 6)[0]))
        one, expected = timed_pass(executor, blocks)
    with cluster(2, None) as executor:
        timed_pass(executor, 2)
        two, found = timed_pass(executor, blocks)
    gap = np.abs(found - expected).max()
    print(f"{blocks} blocks: one worker {one:.1f} s, two {two:.1f} s, {one / two:.2f} times as fast")
    print(f"the terms differ by {gap:.1e}")
    return int(one < 1.7 * two or gap > 1e-12)


if __name__ == "__main__":
    sys.exit(main())
