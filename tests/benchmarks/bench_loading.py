"""Loading Matrix Market with all checks, against scipy.io.mmread, and how its cost grows.

    python tests/benchmarks/bench_loading.py [--entries 10000000]

Targets: at most 3 times mmread's time, and ten times the entries for at most 12 times the time and memory.
Each figure is the best of three after a first load, which imports the libraries and compiles the scanner.
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp

from nhpt_core import Registry
from nhpt_matrix import read_matrices

PER_ROW = 100


def write(folder, entries, symmetry, shuffled):
    rng, size = np.random.default_rng(0), entries // PER_ROW
    count = entries - size if symmetry == "symmetric" else (entries - size) // 2
    places = np.sort(rng.integers(size, size=(2, count)), axis=0)
    lower = sp.tril(sp.coo_array((rng.standard_normal(count), places[::-1]), (size, size)).tocsr(), -1)
    matrix = lower + sp.diags_array(np.arange(size) + 0.5)
    matrix = (matrix if symmetry == "symmetric" else matrix + lower.T).tocsc().tocoo()
    if shuffled:
        order = rng.permutation(matrix.nnz)
        matrix = sp.coo_array((matrix.data[order], (matrix.row[order], matrix.col[order])), matrix.shape)
    scipy.io.mmwrite(folder / "H.mtx", matrix, symmetry=symmetry)
    np.save(folder / "W.npy", np.linspace(0, 1, size))
    return folder / "H.mtx", folder / "W.npy"


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def measure(entries, symmetry, shuffled):
    """nhpt's seconds and peak bytes, and mmread's seconds."""
    registry = Registry()
    with tempfile.TemporaryDirectory() as folder:
        h_file, w_file = write(Path(folder), entries, symmetry, shuffled)

        def ours():
            return read_matrices(h_file, w_file, registry=registry)

        def theirs():
            return scipy.io.mmread(h_file, spmatrix=False)

        assert (ours().h != theirs().tocsr()).nnz == 0
        times = np.min([(seconds(ours), seconds(theirs)) for _ in range(3)], axis=0)
        tracemalloc.start()
        ours()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return times[0], peak, times[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--entries", type=int, default=10**7)
    entries = parser.parse_args().entries
    print(f"{entries} entries\n{'file':24} nhpt/s mmread/s  ratio  peak/MB  10x: time  memory")
    for symmetry, shuffled in (("symmetric", False), ("general", False), ("general", True)):
        small = measure(entries // 10, symmetry, shuffled)
        ours, peak, theirs = measure(entries, symmetry, shuffled)
        name = f"{symmetry}, {'in random order' if shuffled else 'by columns'}"
        print(
            f"{name:24} {ours:6.2f} {theirs:8.2f} {ours / theirs:6.2f} {peak / 1e6:8.0f}"
            f" {ours / small[0]:10.1f} {peak / small[1]:7.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
