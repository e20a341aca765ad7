"""The poles of H − iηW in a continuum of thousands of functions, and a small real subspace that holds them.

At each of a ladder of energies z, with the η that suits it, G = (H − iηW − z)⁻¹ is applied a few times to
the molecule's own low levels. That brings out the eigenvalues near z that have anything to do with the
molecule. One that moves slowly with the CAP gives its vector q, and GWq, (GW)²q, ..., which span its
trajectory. It is a pole if it stays where it is at twice that η, and without the highest partial waves.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cholesky, eigh

from nhpt_core import HARTREE_IN_EV
from nhpt_core.arrays import Array, dot, multiply, squared_norms
from nhpt_core.stages import tracked
from nhpt_molecule.continuum.extent import FLOOR, suited_eta
from nhpt_molecule.continuum.resolvent import Matrices, Resolvent

# The ratio of neighbouring energies on the ladder, whose η must not skip the plateau of a broad pole. A pole
# converges from about 0.75 to 1.3 times a rung's energy, and those ranges must overlap. An electron beyond
# the second multiple of that energy needs the η of the next rung.
_RUNG, _SERVED = 1.55, 1.4
# A rung starts from the levels up to this multiple of its energy and so much more, and from at least so many.
_HEADROOM, _LEVEL_SHIFT, _FEWEST_LEVELS = 1.25, 2.5 / HARTREE_IN_EV, 6
_KRYLOV_STEPS, _RESIDUAL, _TRAJECTORY_STEPS = 12, 0.02, 16
# A state that is wider than this share of its energy, or of the ceiling, is part of the background.
_BROADEST, _WIDEST = 1.5, 0.4
# A pole moves with the CAP by less than this share of its width. One that is narrower than the second share
# of its energy counts as that wide.
_SLOW, _NARROW = 0.02, 1e-2
# The plateau of a broad pole may lie between two rungs. So a state that is as large on the molecule as a
# pole is may move by this share, and is then tried at these multiples of its η.
_SUSPECT, _ETA_FACTORS = 0.1, (1.0, 0.7, 1.4, 0.5, 2.0, 0.35)
# Without the two highest l it moves by less than this share of its width, or else this energy.
_CONVERGED, _TOLERATED = 0.1, 0.03 / HARTREE_IN_EV
# A unit vector with a smaller qᵀq is nearly all outgoing wave.
_SELF_ORTHOGONAL = 0.05
# A level that is bound more weakly reaches the end of the waves.
_WEAKEST = 1e-3 / HARTREE_IN_EV


@dataclass(frozen=True)
class Pole:
    """An eigenvalue at one η, with its vector as a column, and how far the CAP moves it."""

    eta: float
    energy: complex
    vector: Array
    movement: float

    @property
    def scale(self) -> float:
        return max(-2 * self.energy.imag, _NARROW * self.energy.real)

    @property
    def beside(self) -> complex:
        """An energy at which the resolvent brings it out, and is not singular."""
        return self.energy + 0.01j * self.scale


def pole_subspace(matrices: Matrices, levels: int, bound: Array, ceiling: float) -> tuple[Array, list[Pole]]:
    """Orthonormal columns that hold the `bound` ones too, and their poles.

    The first `levels` functions are the states in the Gaussians alone.
    """
    rungs = ceiling / _RUNG ** np.arange(0.3, np.log(ceiling / FLOOR) / np.log(_RUNG) + 0.5)
    seen = [
        pole
        for energy in tracked("the search for poles", rungs.tolist())
        for pole in _slow_states(matrices, _levels_for(matrices, levels, energy), energy)
    ]
    columns, poles = [], []
    steady: list[Pole] = []
    seen = [state for state in seen if state.energy.real < ceiling and state.scale < _WIDEST * ceiling]
    for state in tracked("the poles' paths", sorted(seen, key=lambda pole: pole.movement)):
        if any(_is_same(state, other) for other in steady):
            continue
        # From the weak end of a plateau, a path may not reach far enough. The next rung then gets its turn.
        if (followed := _followed(matrices, state)) is None:
            continue
        pole, path = followed
        steady.append(state)
        if _has_converged(matrices, pole):
            columns.append(path)
            poles.append(pole)
    return _orthonormal(np.hstack([bound, *columns])), poles


def _levels_for(matrices: Matrices, levels: int, energy: float) -> Array:
    low = int(np.sum(matrices.h.inner.diagonal()[:levels] < _HEADROOM * energy + _LEVEL_SHIFT))
    return np.eye(matrices.size, min(levels, max(_FEWEST_LEVELS, low)))


def bound_states(h: Array) -> Array:
    raised = h.copy()
    raised[np.diag_indices_from(h)] += _WEAKEST
    try:
        # This is twenty times as fast as to find that there are none.
        cholesky(raised.T, overwrite_a=True, check_finite=False)
    except LinAlgError:
        np.copyto(raised, h)
        return np.asarray(eigh(raised.T, overwrite_a=True, subset_by_value=(-np.inf, -_WEAKEST))[1]).copy()
    return h[:, :0]


def _slow_states(matrices: Matrices, levels: Array, energy: float) -> Iterator[Pole]:
    eta, shift = suited_eta(energy), energy * (1 - 0.25j)
    resolvent = matrices.resolvent(eta, shift, np.complex64)
    basis, images = _krylov(resolvent, resolvent(levels), _KRYLOV_STEPS)
    inverses, vectors = np.linalg.eig(basis.conj().T @ images)
    values = shift + 1 / inverses
    # This reaches down to the threshold.
    near = (np.abs(values - shift) < 1.1 * energy) & (values.real < _SERVED * energy)
    near &= -2 * values.imag < _BROADEST * values.real
    q = images @ vectors[:, near] / inverses[near]
    q = q[:, np.linalg.norm(q - basis @ vectors[:, near], axis=0) < _RESIDUAL]
    q /= np.sqrt(dot(q, q))
    h, w, change = (dot(q, multiply(m, q)) for m in (matrices.h, matrices.w, matrices.onset_change))
    limits = np.clip(_SUSPECT * np.sum(np.abs(levels.T @ q) ** 2, axis=0), _SLOW, _SUSPECT)
    for n, (value, movement) in enumerate(zip(h - 1j * eta * w, eta * (abs(w) + abs(change)), strict=True)):
        pole = Pole(eta, complex(value), q[:, [n]], float(movement))
        if -2 * value.imag < _BROADEST * value.real > 0 and pole.movement < limits[n] * pole.scale:
            yield pole


def _is_same(one: Pole, other: Pole) -> bool:
    """Two states of one η are distinct, even if they are degenerate."""
    reach = 4 * (one.movement + other.movement) + _SLOW * one.scale
    return one.eta != other.eta and abs(one.energy - other.energy) < reach


def _followed(matrices: Matrices, state: Pole) -> tuple[Pole, Array] | None:
    """The state on its plateau, if any, and real, orthonormal columns that hold it at all η near its own."""
    resolvent = matrices.resolvent(state.eta, state.beside, complex)
    q = resolvent(resolvent(state.vector))
    path = _krylov(lambda vectors: resolvent(multiply(matrices.w, vectors)), q, _TRAJECTORY_STEPS)[0]
    path = _orthonormal(np.hstack([path.real, path.imag]))
    if (pole := _on_its_plateau(matrices, state, path)) is None:
        return None
    if abs(dot(q, q)[0]) < _SELF_ORTHOGONAL * squared_norms(q)[0]:
        # Real columns hold the incoming wave too, which gives the pole a false twin, the closer the smaller
        # qᵀq is. The columns' images drive it off.
        images = resolvent(path)
        images /= np.linalg.norm(images, axis=0)
        path = _orthonormal(np.hstack([path, images.real, images.imag]))
    return pole, path


def _on_its_plateau(matrices: Matrices, state: Pole, path: Array) -> Pole | None:
    """The state at the nearest η where it is slow, and still is at twice that.

    A level of the continuum may pause at one η, but not for long.
    """
    h, w, change = (path.T @ (m @ path) for m in (matrices.h, matrices.w, matrices.onset_change))

    def at(factor: float) -> Pole:
        eta = factor * state.eta
        values, vectors = np.linalg.eig(h - 1j * eta * w)
        q = vectors[:, [nearest := np.abs(values - state.energy).argmin()]]
        q /= np.sqrt(dot(q, q))
        movement = eta * sum(abs(dot(q, m @ q)[0]) for m in (w, change))
        return Pole(eta, complex(values[nearest]), path @ q, float(movement))

    for factor in _ETA_FACTORS:
        pole, later = at(factor), at(2 * factor)
        moved = max(pole.movement, abs(later.energy - pole.energy), later.movement / 3)
        if moved < _SLOW * pole.scale and abs(pole.energy - state.energy) < 2 * _SUSPECT * pole.scale:
            return pole
    return None


def _has_converged(matrices: Matrices, pole: Pole) -> bool:
    """Whether it stays without the highest waves: with its vector cut off there, or else solved again."""

    def stays(q: Array) -> bool:
        q = matrices.without_highest(q)
        images = multiply(matrices.h, q) - 1j * pole.eta * multiply(matrices.w, q)
        moved = abs((dot(q, images) / dot(q, q))[0] - pole.energy)
        return bool(moved < max(_CONVERGED * pole.scale, _TOLERATED))

    if stays(pole.vector):
        return True
    resolvent = matrices.resolvent(pole.eta, pole.beside, np.complex64, barred=True)
    return stays(resolvent(resolvent(resolvent(pole.vector))))


def _krylov(operator: Resolvent, start: Array, steps: int) -> tuple[Array, Array]:
    """Orthonormal columns that span `start` and its first images, and the operator on those columns."""
    basis, images = np.empty((2, steps * start.shape[1], len(start)), dtype=complex).transpose(0, 2, 1)
    new, count = start, 0
    for _ in range(steps):
        new, known = new / np.linalg.norm(new, axis=0), basis[:, :count]
        for _ in range(2):
            new = _orthonormal(new - known @ (new.conj().T @ known).conj().T)
        here, count = slice(count, count + new.shape[1]), count + new.shape[1]
        basis[:, here], new = new, operator(new)
        images[:, here] = new
    return basis[:, :count], images[:, :count]


def _orthonormal(vectors: Array) -> Array:
    axes, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
    return np.asarray(axes[:, sizes > 1e-8])
