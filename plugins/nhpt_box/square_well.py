"""The paper's model: V = −depth for r < 1, +depth for 1 ≤ r < 2, and 0 beyond."""

import numpy as np

from nhpt_box.cache import cached
from nhpt_box.poles import LARGEST_DEPTH, exact_energies
from nhpt_box.provider import ProfileProvider
from nhpt_box.sines import SineBasis
from nhpt_core import InputError, ProviderInfo
from nhpt_core.arrays import Array

_WELL_END, _BARRIER_END = 1.0, 2.0
_REFERENCES = 40
_PROFILE_INTERVALS = 500


def square_well(size: int, depth: float, basis_depth: float, length: float, onset: float) -> ProfileProvider:
    """In the eigenbasis of the other well, H = diag(energies) + (depth − basis_depth) × shape."""
    basis = SineBasis(size, length)
    basis.check_memory()
    for name, value in (("depth", depth), ("basis depth", basis_depth)):
        if not abs(value) <= LARGEST_DEPTH:
            raise InputError(f"{name} must lie within ±{LARGEST_DEPTH:g} hartree, not at {value:g}")
    if length <= _BARRIER_END:
        raise InputError(f"length must exceed {_BARRIER_END:g}, where the barrier ends, but is {length:g}")
    shape_moments = basis.step_moments(_BARRIER_END) - 2 * basis.step_moments(_WELL_END)
    cap_moments = basis.cap_moments(onset)

    def build() -> list[Array]:
        from nhpt_box.eigenbasis import eigenstates, transform

        energies, states = eigenstates(basis, basis_depth * shape_moments)
        matrices, functions = transform(basis, states, (shape_moments, cap_moments), _PROFILE_INTERVALS)
        return [energies, *matrices, functions]

    size = int(size)
    shapes = [(size,), (size, size), (size, size), (size, _PROFILE_INTERVALS - 1)]
    energies, h, w, functions = cached(repr((basis_depth, length, onset)), shapes, build)
    h *= depth - basis_depth
    h[np.diag_indices(size)] += energies

    inside = (
        f"the CAP starts at {onset:g}, before the barrier ends at {_BARRIER_END:g}, and shifts the states"
    )
    info = ProviderInfo(
        defaults={"references": min(_REFERENCES, size), "select": "first"},
        warnings=(inside,) if onset < _BARRIER_END else (),
        exact_energies=exact_energies(depth),
    )
    positions = np.arange(1, _PROFILE_INTERVALS) * length / _PROFILE_INTERVALS
    potential = np.select([positions < _WELL_END, positions < _BARRIER_END], [-depth, depth])
    return ProfileProvider(h, w, info, positions, potential, functions)
