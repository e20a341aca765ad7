"""The costly change from sine functions to the eigenstates of a well."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.linalg
from threadpoolctl import threadpool_info

from nhpt_box.sines import SineBasis
from nhpt_core.arrays import Array

_STATES_PER_BLOCK = 256


def eigenstates(basis: SineBasis, potential_moments: Array) -> tuple[Array, Array]:
    """The energies in rising order, and each state's coefficients as a row."""
    hamiltonian = basis.matrix(potential_moments)
    hamiltonian[np.diag_indices(basis.size)] += basis.kinetic_energies()
    # The transpose is the same matrix in LAPACK's order, which saves a copy.
    energies, columns = scipy.linalg.eigh(hamiltonian.T, overwrite_a=True, check_finite=False)
    states = columns.T
    # LAPACK's signs are arbitrary, and a checkpoint must recognise a rebuilt basis.
    for state in states:
        state *= np.sign(state[np.abs(state).argmax()])
    return energies, states


def transform(
    basis: SineBasis, states: Array, moments: Sequence[Array], intervals: int
) -> tuple[list[Array], Array]:
    """The matrix between `states` for each set of moments, and the states' values on an even grid.

    The grid has `intervals` − 1 points inside the box. A function acts by multiplication on a finer one, and
    this is exact for its cosine series cut after 2K terms. Sine transforms thus replace one matrix product,
    and symmetry halves the other.
    """
    stride = scipy.fft.next_fast_len(math.ceil(2 * basis.size / intervals), real=True)
    fine = stride * intervals
    on_grid = [scipy.fft.dct(series, type=1, n=fine + 1)[1:-1] / (2 * fine) for series in moments]
    matrices = [np.empty((basis.size, basis.size)) for _ in moments]
    samples = np.empty((basis.size, intervals - 1))
    with scipy.fft.set_workers(max((pool["num_threads"] for pool in threadpool_info()), default=1)):
        for start in range(0, basis.size, _STATES_PER_BLOCK):
            stop = min(start + _STATES_PER_BLOCK, basis.size)
            values = scipy.fft.dst(states[start:stop], type=1, n=fine - 1)
            samples[start:stop] = values[:, stride - 1 :: stride] / math.sqrt(2 * basis.length)
            for matrix, function in zip(matrices, on_grid, strict=True):
                images = scipy.fft.dst(values * function, type=1, overwrite_x=True)[:, : basis.size]
                rows = images @ states[:stop].T
                rows[:, start:] = (rows[:, start:] + rows[:, start:].T) / 2
                matrix[start:stop, :stop], matrix[:stop, start:stop] = rows, rows.T
    return matrices, samples
