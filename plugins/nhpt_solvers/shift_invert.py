"""Exact eigenvalues in any basis, by Davidson's method with a factorisation for each stretch of η."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from nhpt_core import Problem
from nhpt_core.arrays import Array, dot, multiply, squared_norms
from nhpt_core.protocols import SolverTraits
from nhpt_core.solving import (
    Davidson,
    DensePencil,
    Description,
    ReferenceSpace,
    RitzPairs,
    Seed,
    start_followers,
)
from nhpt_solvers.doubling import SymmetricForm
from nhpt_solvers.whole_basis import describe_eigenpair

# In ln η: how far to each side one factorisation serves.
_REACH = 1.65
_ITERATIONS = 14
_CUTOFF = 1e-7
# Along the trajectory, the error may be this share of the velocity. Reported points are exact.
_ALONG = 1e-3
_EPSILON = float(np.finfo(float).eps)

Inverse = Callable[[Array], Array]


class ShiftInvertSolver:
    """Exact eigenvalues of a small or a sparse matrix in any basis, from a few factorisations."""

    traits = SolverTraits(whole_matrix=True, local=True)

    def follow(self, problem: Problem, space: ReferenceSpace, seeds: Sequence[Seed]) -> "InvertedStates":
        form = SymmetricForm(*space.matrices, problem.info.symmetric)
        return InvertedStates([_State(form, seed, *problem.span) for seed in seeds])


class _State:
    """One state along η, by Davidson's method with the exact inverse at a nearby η as the preconditioner."""

    def __init__(self, form: SymmetricForm, seed: Seed, low: float, high: float) -> None:
        self._form, self._seed, h, w = form, seed, form.h, form.w
        size = len(form.joined(seed.vector, seed.vector))
        self._basis = Davidson(
            size, lambda vectors: (form.times(h, vectors), form.times(w, vectors)), _CUTOFF
        )
        self._inverses: dict[float, Inverse] = {}
        self._floor = _EPSILON * float(np.abs(h.diagonal()).max() + abs(h[[len(seed.vector) // 2]]).sum())
        inverse = self._factorised(seed.eta, seed.energy)
        self._anchor = self._started(inverse)
        self._follow_anchor()
        etas = np.clip(seed.eta * np.exp([-_REACH, 0, _REACH]), low, high)
        self._reached = [seed.eta, seed.eta]
        self._converge(inverse, etas)
        self._reached = [etas[0], etas[-1]]
        self.widen(low, high)

    def widen(self, low: float, high: float) -> None:
        """Converge the stretches that lie between those that are done and these ends."""
        for side, (sign, end) in enumerate(((-1, low), (1, high))):
            while (last := self._reached[side]) and (left := sign * math.log(end / last)) > _REACH / 1000:
                etas = last * np.exp(sign * min(left / 2, _REACH) * np.arange(3))
                energy = complex(self.follower.at(etas[1:2])[0][0])
                self._converge(self._factorised(float(etas[1]), energy), etas)
                self._reached[side] = etas[-1]
        start = self.follower.start[:, 0]
        self.noise = self._projected().rounding(high) / float(abs(start @ start) + 1e-9)

    def _factorised(self, eta: float, energy: complex) -> Inverse:
        # Off the eigenvalue, towards the real axis, so that the factors are regular.
        shift = energy + 1j * (1e4 * self._floor - 0.05 * energy.imag)
        self._inverses[eta] = self._form.inverse(eta, shift)
        return self._inverses[eta]

    def _started(self, inverse: Inverse) -> Array:
        """Find the seed's eigenvector, and start the basis with it and its first derivatives in η."""
        vector = self._form.start(self._seed.vector[:, None], inverse)
        self._extend(vector)
        for _ in range(3):
            vector = inverse(vector)
            vector /= np.linalg.norm(vector)
            self._extend(vector)
        chain = vector
        for _ in range(3):
            chain = self._outside(inverse(self._form.times(self._form.w, chain)))
            if not np.linalg.norm(chain) or not self._extend(chain):
                break
        return vector

    def _outside(self, vectors: Array) -> Array:
        return np.asarray(vectors - multiply(self._basis.vectors, self._basis.coefficients(vectors)))

    def _extend(self, vectors: Array) -> int:
        return self._basis.extend(vectors / np.sqrt(squared_norms(vectors)), _CUTOFF)

    def _projected(self) -> DensePencil:
        self._basis.multiply_new()
        return DensePencil(self._basis.h, self._basis.w)

    def _follow_anchor(self) -> None:
        anchor = self._basis.coefficients(self._anchor)
        self.follower = start_followers(self._projected(), [self._seed.eta], anchor)[0]

    def _converge(self, inverse: Inverse, etas: Array) -> None:
        """Converge at these η, and again if following the state anew leads to other vectors."""
        for _ in range(3):
            before = len(self._basis)
            self._iterate(inverse, np.unique(etas), _ALONG)
            if len(self._basis) == before:
                return
            earlier = self.follower
            self._follow_anchor()
            self.follower.retrace(earlier, self._reached)

    def _iterate(self, inverse: Inverse, etas: Array, share: float) -> tuple[RitzPairs, Array]:
        """The state at these η, to this share of its velocity, and the errors of its energies."""
        basis, (energies, coefficients) = self._basis, self.follower.at(etas)

        def pick() -> RitzPairs:
            # Following is dear, so the last vectors are only refined in the larger basis.
            nonlocal energies, coefficients
            if grown := len(basis) - len(coefficients):
                guesses = np.pad(coefficients, ((0, grown), (0, 0)))
                energies, coefficients, _ = self._projected().iterate(etas, guesses, 1e-13)
            speeds = etas * np.abs(dot(coefficients, multiply(basis.w, coefficients)))
            goals = (self._floor + share * speeds) / (np.abs(dot(coefficients, coefficients)) + 1e-100)
            return RitzPairs(etas, energies, coefficients, energy_tolerance=goals)

        found = basis.converge(pick, lambda residuals, *_: self._outside(inverse(residuals)), _ITERATIONS)
        return found.pairs, found.errors

    def describe(self, eta: float) -> Description:
        nearest = min(self._inverses, key=lambda known: abs(math.log(known / eta)) if eta else 0.0)
        pair, errors = self._iterate(self._inverses[nearest], np.array([eta]), 0)
        basis = self._basis
        vector, image = (multiply(m, pair.coefficients)[:, 0] for m in (basis.vectors, basis.w_images))
        (right, left), image = self._form.split(vector), self._form.split(image)[0]
        length = np.linalg.norm(right)
        left, right, image = left / np.linalg.norm(left), right / length, image / length
        exact = describe_eigenpair(pair.energies[0], eta, left, right, image, 4 * self._floor)
        error, rounding = float(errors[0]), exact.error or 0.0
        if error <= max(100 * rounding, _ALONG * abs(exact.slope or 0)):
            return replace(exact, error=rounding + 2 * error)
        warning = f"not converged: the error is about {error:.1e}"
        return replace(exact, error=None, converged=False, warnings=(*exact.warnings, warning))


class InvertedStates:
    def __init__(self, states: list[_State]) -> None:
        self._states = states

    @property
    def noise(self) -> float:
        return max(state.noise for state in self._states)

    def widen(self, problem: Problem) -> None:
        for state in self._states:
            state.widen(*problem.span)

    def energies(self, states: Array, etas: Array) -> Array:
        energies = np.empty(len(etas), dtype=complex)
        for number in np.unique(states):
            energies[states == number] = self._states[number].follower.at(etas[states == number])[0]
        return energies

    def describe(self, states: Array, etas: Array) -> list[Description]:
        return [self._states[number].describe(eta) for number, eta in zip(states, etas.tolist(), strict=True)]
