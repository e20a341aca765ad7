"""One eigenpair of a dense H − iηW at any η, without solving for the others."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from nhpt_core.arrays import Array, dot, multiply, squared_norms
from nhpt_core.base.interpolation import interpolate
from nhpt_core.eigen.continuation import continue_to
from nhpt_core.eigen.dense import assign, diagonalise

_LONGEST_STEP = 0.4
_SHORTEST_STEP = 0.004
_SAME_STATE = 0.98
_ITERATIONS = 6
_BATCH_ELEMENTS = 1 << 18


class DensePencil:
    """A small H − iηW as numpy arrays. H is shifted, since total energies dwarf their differences."""

    def __init__(self, h: Array, w: Array, symmetric: bool = True) -> None:
        self.shift = float(h.diagonal().real.min())
        self.h, self.w, self.symmetric = np.array(h), w, symmetric
        self.h[np.diag_indices(len(h))] -= self.shift
        self._norms = np.abs(self.h).sum(axis=1).max(), np.abs(w).sum(axis=1).max()

    def norm(self, etas: Array | float) -> Array:
        return np.asarray(self._norms[0] + etas * self._norms[1] + 1e-100)

    def rounding(self, eta: float) -> float:
        """The rounding error of a well-conditioned eigenvalue."""
        return float(np.finfo(float).eps * (abs(self.shift) + self.norm(eta)))

    def iterate(self, etas: Array, vectors: Array, precision: float) -> tuple[Array, Array, Array]:
        """Rayleigh quotient iteration on each column: energies, unit vectors, and which have converged."""
        vectors, scale = vectors.copy(), self.norm(etas)
        batch = max(1, _BATCH_ELEMENTS // self.h.size)
        for iteration in range(_ITERATIONS + 1):
            images = multiply(self.h, vectors) - 1j * etas * multiply(self.w, vectors)
            duals = vectors if self.symmetric else vectors.conj()
            overlaps = dot(duals, vectors) + 1e-100
            energies = dot(duals, images) / overlaps
            # The quotient magnifies rounding where qᵀq is small, and the residual can be no better.
            goals = np.maximum(precision, np.minimum(1e-15 / np.abs(overlaps), 1e-7)) * scale
            converged = squared_norms(images - energies * vectors) <= goals**2
            if iteration == _ITERATIONS or converged.all():
                break
            # The offset keeps the matrix regular, and stops rounding from mixing degenerate states.
            shifts = energies + 1e-13j * scale
            pending = np.flatnonzero(~converged)
            for first in range(0, len(pending), batch):
                some = pending[first : first + batch]
                matrices = shifted_matrices(self.h, self.w, etas[some], shifts[some])
                # Near an exceptional point even the offset matrix can be singular to the last digit.
                with suppress(np.linalg.LinAlgError):
                    vectors[:, some] = _unit(np.linalg.solve(matrices, vectors.T[some, :, None])[..., 0].T)
        return energies + self.shift, vectors, converged


class Follower:
    """Follows the eigenvector most like `vector` at `eta`.

    It is continued in steps over which the vector hardly turns, whatever η are asked for. Those are then
    solved in one batch, from vectors interpolated between the steps.
    """

    def __init__(self, pencil: DensePencil, eta: float, vector: Array) -> None:
        self._pencil = pencil
        start = _unit(vector.astype(complex)[:, None])
        found, clear = self._refine(eta, start, start, 1e-14)
        self.start = found if clear else self._most_alike(eta, start)
        self._known = {float(eta): self.start}

    def at(self, etas: Array) -> tuple[Array, Array]:
        """The eigenvalues, and right eigenvectors of unit length as columns."""
        known, guesses = self._known, np.repeat(self.start, len(etas), axis=1)
        if 0 not in known:
            for end in (float(etas.min()), float(etas.max())):
                if not min(known) * (1 - 1e-9) <= end <= max(known) * (1 + 1e-9):
                    continue_to(end, known, self._step, _SHORTEST_STEP, _LONGEST_STEP, self._most_alike)
            nodes = sorted(known)
            vectors = np.hstack([known[eta] for eta in nodes])
            guesses = _unit(interpolate(np.log(nodes), vectors.T, np.log(etas), width=4).T)
        energies, vectors, converged = self._pencil.iterate(etas, guesses, 1e-14)
        for lost in np.flatnonzero(~converged | (np.abs(dot(guesses.conj(), vectors)) < 0.7)):
            vectors[:, [lost]] = self._most_alike(etas[lost], guesses[:, [lost]])
            energies[lost] = self._pencil.iterate(etas[[lost]], vectors[:, [lost]], np.inf)[0][0]
        return energies, vectors

    def retrace(self, earlier: "Follower", settled: Sequence[float]) -> None:
        """Take over the steps of a follower in the first functions of this pencil, as far as they hold.

        Between the two `settled` η, the further functions have no part in the state.
        """
        (eta,), nodes = self._known, np.array(sorted(earlier._known))
        vectors, converged = np.zeros((len(self.start), len(nodes)), dtype=complex), np.ones(len(nodes), bool)
        vectors[: len(earlier.start)] = np.hstack([earlier._known[node] for node in nodes])
        if (new := (nodes < settled[0]) | (nodes > settled[1])).any():
            _, vectors[:, new], converged[new] = self._pencil.iterate(nodes[new], vectors[:, new], 1e-8)
        for side in (np.flatnonzero(nodes > eta), np.flatnonzero(nodes < eta)[::-1]):
            last = self.start
            for at in side:
                overlap = np.vdot(vectors[:, at], last)
                if not converged[at] or abs(overlap) < _SAME_STATE:
                    break
                last = self._known[float(nodes[at])] = vectors[:, [at]] * (overlap / abs(overlap))

    def _step(self, eta: float, last: Array) -> tuple[Array, bool]:
        """A step beyond the known η, from a guess that is extrapolated from the last two."""
        guess, nodes = last, sorted(self._known, reverse=eta > max(self._known))
        if len(nodes) > 1:
            stretch = min(2.0, math.log(eta / nodes[0]) / math.log(nodes[0] / nodes[1]))
            guess = _unit(last + stretch * (last - self._known[nodes[1]]))
        return self._refine(eta, guess, last, 1e-8)

    def _refine(self, eta: float, guess: Array, last: Array, precision: float) -> tuple[Array, bool]:
        """The eigenvector next to `guess`, in phase with `last`, and whether it is clearly the same state."""
        _, vector, converged = self._pencil.iterate(np.array([eta]), guess, precision)
        overlap = np.vdot(vector, last)
        clear = bool(converged[0] and abs(overlap) >= _SAME_STATE)
        return vector * (overlap / abs(overlap)) if clear else vector, clear

    def _most_alike(self, eta: float, vector: Array) -> Array:
        vectors = diagonalise(self._pencil.h, self._pencil.w, eta, self._pencil.symmetric).vectors
        overlaps = (vectors.conj().T @ vector)[:, 0]
        best = np.abs(overlaps).argmax()
        return np.asarray(vectors[:, [best]] * (overlaps[best] / abs(overlaps[best])))


def shifted_matrices(h: Array, w: Array, etas: Array, shifts: Array) -> Array:
    """H − iηW − shift, stacked."""
    matrices = (-1j * etas)[:, None, None] * w
    matrices += h
    diagonal = np.arange(len(h))
    matrices[:, diagonal, diagonal] -= shifts[:, None]
    return np.asarray(matrices)


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.sqrt(squared_norms(vectors)))


def start_followers(pencil: DensePencil, etas: Sequence[float], vectors: Array) -> list[Follower]:
    """A follower for each column. Columns that share their η are assigned to the states one to one."""
    followers = [Follower(pencil, eta, vector) for eta, vector in zip(etas, vectors.T, strict=True)]
    for eta in set(etas):
        group = np.flatnonzero(np.equal(etas, eta))
        found = np.hstack([followers[member].start for member in group])
        if len(group) <= len(found) and np.triu(np.abs(found.conj().T @ found), 1).max() > 1 - 1e-10:
            spectrum = diagonalise(pencil.h, pencil.w, eta, pencil.symmetric)
            partners = assign(np.abs(vectors[:, group].conj().T @ spectrum.vectors))
            for member, partner in zip(group, partners, strict=True):
                followers[member] = Follower(pencil, eta, spectrum.vectors[:, partner])
    return followers


def follow_columns(followers: list[Follower], states: Array, etas: Array) -> tuple[Array, Array]:
    """Each state's eigenvalue and unit vector at the η paired with it."""
    order = np.argsort(states, kind="stable")
    solved = [followers[state].at(etas[states == state]) for state in np.unique(states)]
    back = np.argsort(order)
    return np.concatenate([e for e, _ in solved])[back], np.hstack([v for _, v in solved])[:, back]
