"""Exact energies of the square well behind a square barrier, from the matching condition."""

import numpy as np

from nhpt_core.arrays import Array

# Beyond this the growth under the barrier overflows a double.
LARGEST_DEPTH = 1e5
_NEWTON_STEPS = 40


def mismatch(k: Array, depth: float) -> Array:
    """u′ − iku at r = 2, for the solution u that vanishes at the origin. It is an entire function of k."""
    value, slope = np.zeros_like(k), np.ones_like(k)
    for potential in (-depth, depth):
        q = np.sqrt(k**2 - 2 * potential)
        cosine, sine_over_q = np.cos(q), np.sinc(q / np.pi)
        value, slope = cosine * value + sine_over_q * slope, cosine * slope - q**2 * sine_over_q * value
    return np.asarray(slope - 1j * k * value)


def exact_energies(depth: float) -> tuple[complex, ...]:
    """Every bound state, and the resonances with positions from 0 to 3|depth| + 10, in rising order."""
    if depth == 0:
        return ()
    highest = 3 * abs(depth) + 10
    k = _starting_points(depth, highest)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            derivative = (mismatch(k + 1e-6, depth) - mismatch(k - 1e-6, depth)) / 2e-6
            step = mismatch(k, depth) / derivative
            k = k - step
    k = k[np.abs(step) < 1e-10]
    energies = k**2 / 2
    bound = energies[(np.abs(k.real) < 1e-8) & (k.imag > 0)].real
    resonances = energies[(k.real > 1e-8) & (energies.real > 0) & (energies.real < highest)]
    found = np.sort_complex(np.concatenate([bound, resonances.real - 1j * np.abs(resonances.imag)]))
    return tuple(complex(energy) for energy in found[np.abs(np.diff(found, prepend=np.inf)) > 1e-6])


def _starting_points(depth: float, highest: float) -> Array:
    """Roots are about evenly spaced in the wave number of the well, of the barrier, or of the outside."""
    local = np.arange(0.1, np.sqrt(2 * (highest + abs(depth))), 0.4)
    k = np.sqrt(np.concatenate([local**2 + 2 * potential for potential in (-depth, depth, 0)]) + 0j)
    return np.concatenate([k, k - 0.5j, k - 2j])
