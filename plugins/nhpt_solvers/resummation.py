"""What the terms of a power series say about its sum at λ = 1."""

import numpy as np

from nhpt_core.arrays import Array


def radius_of_convergence(terms: Array, floor: float) -> float:
    """From the slope of ln |E_n| over the later terms that are above `floor`."""
    sizes = np.abs(terms[2:])
    # In pairs, since a symmetry may make every other term vanish.
    pairs = sizes[: len(sizes) // 2 * 2].reshape(-1, 2).max(axis=1)
    above = np.flatnonzero(pairs > floor)
    if len(above) < 2:
        return float("inf")
    later = above[min(len(above) // 2, max(0, len(above) - 3)) :]
    return float(np.exp(-np.polyfit(2.0 * later, np.log(pairs[later]), 1)[0]))


def pade(terms: Array) -> complex:
    """E₀ plus the nearly diagonal Padé approximant of the corrections."""
    series = terms[2:]
    poles = len(series) // 2
    if not poles or not series.any():
        return complex(terms.sum())
    # In units of the radius all terms are of one size, which keeps the equations well scaled.
    radius = min(radius_of_convergence(terms, 1e-15 * np.abs(series).max()), 1e3)
    powers = radius ** np.arange(len(series))
    scaled, zeros = series * powers, len(series) - poles
    rows = zeros + np.arange(poles)[:, None] - np.arange(1, poles + 1)
    denominator = np.append(1, np.linalg.lstsq(scaled[rows], -scaled[zeros:], rcond=1e-14)[0])
    numerator = np.convolve(scaled, denominator)[:zeros]
    return complex(terms[0] + (numerator / powers[:zeros]).sum() / (denominator / powers[: poles + 1]).sum())
