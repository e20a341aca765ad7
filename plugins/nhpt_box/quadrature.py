"""Cosine moments of a potential that may have steps, kinks and a singularity at the origin."""

import numpy as np
from numpy.polynomial import legendre

from nhpt_box.potential import Potential
from nhpt_box.sines import SineBasis
from nhpt_core.arrays import Array

_ORDER = 12
_HALVINGS = 40
_MOST_PANELS = 20_000
_PANEL_TOLERANCE = 1e-13
_ELEMENTS_PER_BLOCK = 1 << 20


def cosine_moments(potential: Potential, basis: SineBasis) -> tuple[Array, float, float]:
    """c_m − c_0, which is finite for 1/r and 1/r² too; an estimate of its error; and the worst radius."""
    r, weights, error, worst = _rule(potential, basis)
    weighted = -2 / basis.length * weights * potential(r)
    # sin²(qr/2) for q = q₁ + q₂ follows from two short tables, so the sums become matrix products.
    halves = basis.moment_wave_numbers / 2
    stride = int(np.sqrt(len(halves))) + 1
    moments = np.zeros((len(halves[::stride]), stride))
    step = _ELEMENTS_PER_BLOCK // stride
    for start in range(0, len(r), step):
        part = slice(start, start + step)
        a, b = np.outer(halves[::stride], r[part]), np.outer(r[part], halves[:stride])
        moments += (np.sin(a) ** 2 * weighted[part]) @ np.cos(b) ** 2
        moments += (np.cos(a) ** 2 * weighted[part]) @ np.sin(b) ** 2
        moments += (np.sin(2 * a) * weighted[part]) @ np.sin(2 * b) / 2
    return moments.ravel()[: len(halves)], 2 / basis.length * error, worst


def _rule(potential: Potential, basis: SineBasis) -> tuple[Array, Array, float, float]:
    """Gauss points and weights on panels that are halved until a polynomial describes the potential.

    The polynomial is tested at the panel's ends. Two Gauss rules, as in scipy's `quad`, would both miss a
    step that lies between an end and the first point.
    """
    nodes, weights = legendre.leggauss(_ORDER)
    ends = np.array([-1.0, 1.0]) * (1 - 1e-12)
    to_ends = legendre.legvander(ends, _ORDER - 1) @ np.linalg.inv(legendre.legvander(nodes, _ORDER - 1))
    knots = np.clip(potential.knots, 0, basis.length)
    edges = np.union1d(np.linspace(0, basis.length, max(2 * basis.size, 1000) + 1), knots)
    centres, radii = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    limit = len(centres) + _MOST_PANELS
    finished = []
    for halvings_left in range(_HALVINGS, -1, -1):
        r = centres[:, None] + radii[:, None] * np.concatenate([nodes, ends])
        # Every product of two basis functions vanishes like this at the origin.
        values = potential(r) * r**2 / (r**2 + basis.wave_numbers[-1] ** -2)
        misfits = np.abs(values[:, :_ORDER] @ to_ends.T - values[:, _ORDER:]).max(axis=1)
        errors = 2 * radii * misfits
        halve = (errors > _PANEL_TOLERANCE) & (misfits > 1e-12 * np.abs(values).max(axis=1))
        if not halvings_left or 2 * halve.sum() > limit:
            halve[:] = False
        finished.append(np.stack([centres, radii, errors])[:, ~halve])
        if not halve.any():
            break
        radii = np.tile(radii[halve] / 2, 2)
        centres = np.tile(centres[halve], 2) + radii * np.repeat([-1, 1], halve.sum())
    centres, radii, errors = np.concatenate(finished, axis=1)
    points = centres[:, None] + np.outer(radii, nodes)
    return points.ravel(), np.outer(radii, weights).ravel(), errors.sum(), centres[errors.argmax()]
