"""The peak memory of `nhpt run matrix` at fourth order on an HDF5 pair that it has to stream.

    python tests/benchmarks/bench_streaming.py [--gigabytes 4] [--layout dense|chunked|csr] [--compare]

Target: under 1 GB for a pair of 4 GB. The file is written to the temporary folder, and removed.
--compare also runs with the matrices in memory, which needs twice their size, and compares the energies.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import scipy.sparse as sp

from nhpt_core import IndexedProvider
from nhpt_matrix import export

OPTIONS = [
    "--references",
    "40",
    "--order",
    "4",
    "--near",
    "0.5",
    "--eta-range",
    "0.001",
    "0.1",
    "--eta-steps",
    "70",
]


class Ladder(IndexedProvider):
    """One state that does not feel the CAP, among levels that do, with couplings that fall off slowly."""

    def __init__(self, size, sparse):
        self.size, self.storage = size, sp.csr_array if sparse else np.asarray
        self.levels = np.arange(size) * 0.03
        self.levels[0] = 0.5

    def elements(self, rows, columns):
        i, j = rows[:, None], columns
        couplings = 1 / (40.0 + np.abs(i - j))
        h = np.where(i == j, self.levels[j], 0.2 * couplings)
        w = np.where(i == j, 1.0, 0.1 * couplings) * (np.minimum(i, j) > 0)
        return self.storage(h), self.storage(w)


def write(path, size, layout):
    provider = Ladder(size, layout == "csr")
    if layout != "chunked":
        export(provider, path)
        return
    with h5py.File(path, "w") as file:
        datasets = [file.create_dataset(name, (size, size), float, chunks=(256, 256)) for name in "HW"]
        for start in range(0, size, 256):
            blocks = provider.elements(np.arange(start, min(start + 256, size)), np.arange(size))
            for dataset, block in zip(datasets, blocks, strict=True):
                dataset[start : start + 256] = block


def run(path, stream):
    start = time.perf_counter()
    command = [
        sys.executable,
        "-m",
        "nhpt_core",
        "run",
        "matrix",
        path,
        "--stream",
        stream,
        *OPTIONS,
        "--json",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        resonance = json.load(process.stdout)["resonances"][0]
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    energy = complex(resonance["position"], -resonance["width"] / 2)
    print(
        f"--stream {stream:5}  {time.perf_counter() - start:6.1f} s  {peak / 1e9:5.2f} GB  E = {energy:.12f}"
    )
    return energy


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--gigabytes", type=float, default=4)
    parser.add_argument("--layout", choices=("dense", "chunked", "csr"), default="dense")
    parser.add_argument("--compare", action="store_true")
    options = parser.parse_args()
    size = int(np.ceil(np.sqrt(options.gigabytes * 1e9 / (24 if options.layout == "csr" else 16))))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pair.h5")
        # A child inherits its parent's peak memory, so the parent stays small.
        writer = multiprocessing.Process(target=write, args=(path, size, options.layout))
        writer.start()
        writer.join()
        print(f"{size} functions, {options.layout}, {path.stat().st_size / 1e9:.2f} GB", flush=True)
        streamed = run(path, "auto")
        if options.compare:
            print(f"difference {abs(run(path, 'never') - streamed):.1e} hartree")


if __name__ == "__main__":
    main()
