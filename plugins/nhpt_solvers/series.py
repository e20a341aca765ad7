"""The series to any order as a solver: summed term by term, or resummed by Padé."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nhpt_core import InputError, Problem, WaveFunction
from nhpt_core.arrays import Array
from nhpt_core.solving import Description, ReferenceSpace, Seed
from nhpt_solvers.recursion import Recursion
from nhpt_solvers.resummation import pade, radius_of_convergence
from nhpt_solvers.whole_basis import indexed, pencil_of

_USUAL_ORDER = 41
_HIGHEST_ORDER = 400
_NEGLIGIBLE = 1e-11
# Terms beyond the order asked for, from which its error and the radius are judged.
_FEWEST_TERMS = 8
_OVERFLOW = 1e40


class SeriesSolver:
    """The perturbation series to any order."""

    resummed = False

    def follow(self, problem: Problem, space: ReferenceSpace, seeds: Sequence[Seed]) -> "SeriesStates":
        if (problem.order or 0) > _HIGHEST_ORDER:
            raise InputError(f"order {problem.order} is too high: the limit is {_HIGHEST_ORDER}")
        return SeriesStates(problem, space, seeds, self.resummed)


class PadeSolver(SeriesSolver):
    """The series to any order, resummed by a Padé approximant."""

    resummed = True


@dataclass(frozen=True)
class _Sum:
    """One column's terms, of which the first `count` make its energy, and its wave function."""

    terms: Array
    count: int
    vector: Array
    radius: float


class SeriesStates:
    def __init__(
        self, problem: Problem, space: ReferenceSpace, seeds: Sequence[Seed], resummed: bool
    ) -> None:
        self._pencil = pencil_of(indexed(problem, "series"), space)
        self._problem, self._space, self._resummed = problem, space, resummed
        self._paths = space.follow(seeds, *problem.span)
        self._negligible = 0.01 * problem.tolerance if problem.tolerance else _NEGLIGIBLE
        self.noise = max(self._paths.noise, self._negligible)
        self._divergent: list[float] = []

    @property
    def failures(self) -> tuple[str, ...]:
        if not self._divergent or self._resummed:
            return ()
        return (
            f"the series is divergent at η from {min(self._divergent):.3g} to {max(self._divergent):.3g}: "
            "add references, or use --solver pade or subspace",
        )

    def energies(self, states: Array, etas: Array) -> Array:
        return np.array([self._energy(item.terms[: item.count]) for item in self._sums(states, etas)])

    def describe(self, states: Array, etas: Array) -> list[Description]:
        return [self._describe(item) for item in self._sums(states, etas)]

    def _energy(self, terms: Array) -> complex:
        return pade(terms) if self._resummed else complex(terms.sum())

    def _sums(self, states: Array, etas: Array) -> Iterator[_Sum]:
        order, runner = self._problem.order, self._space.runner
        highest = _USUAL_ORDER if order is None else max(order + 2, _FEWEST_TERMS - 1)
        column_bytes = 16 * len(self._pencil.h_diagonal) * (highest // 2 + 6)
        groups = min(len(etas), 1 + len(etas) * column_bytes // (8 * runner.block_bytes))
        for columns in np.array_split(np.arange(len(etas)), groups):
            zeroth = self._paths.at(states[columns], etas[columns])
            recursion = Recursion(self._pencil, self._space, zeroth.etas, zeroth.energies, zeroth.vectors)
            while len(recursion.terms) <= highest:
                recursion.advance()
                runner.report("the series", len(recursion.psi) - 1, highest // 2)
                latest = np.abs(recursion.terms[-2:]).max()
                done = order is None and len(recursion.terms) >= _FEWEST_TERMS and latest < self._negligible
                if done or (latest > _OVERFLOW and len(recursion.terms) >= 6):
                    break
            runner.report("the series", 1, 1)
            vectors = sum(recursion.psi[: None if order is None else order // 2 + 1])
            for eta, terms, vector in zip(
                zeroth.etas, np.array(recursion.terms).T, np.transpose(vectors), strict=True
            ):
                radius = radius_of_convergence(terms, 1e-3 * self._paths.noise)
                if radius <= 1:
                    self._divergent.append(float(eta))
                yield _Sum(terms, len(terms) if order is None else order + 1, vector, radius)

    def _describe(self, item: _Sum) -> Description:
        terms, radius = item.terms, item.radius
        energy, resummed = self._energy(terms[: item.count]), pade(terms)
        # The series ends here without a bound, so the last approximants' spread stands for the rest.
        spread = max(abs(pade(terms[:-fewer]) - resummed) for fewer in (1, 2, 3))
        error: float | None = 1.5 * abs(energy - resummed) + 2 * spread + 10 * self._paths.noise
        warnings = []
        if radius <= 1:
            warnings.append(f"the series is divergent: its radius of convergence is about {radius:.2g}")
            if not self._resummed or spread > 0.01 * abs(resummed - terms[0]):
                error = None
        correction = resummed - terms[0]
        properties = {"pade_correction_real": correction.real, "pade_correction_imaginary": correction.imag}
        weights = np.abs(item.vector) ** 2
        return Description(
            energy=energy,
            vector=WaveFunction(np.arange(len(item.vector)), item.vector),
            error=error,
            terms={str(order): complex(term) for order, term in enumerate(terms[: item.count]) if order != 1},
            converged=error is not None,
            reference_weight=float(weights[self._space.labels].sum() / weights.sum()),
            properties=properties | ({"radius_of_convergence": radius} if np.isfinite(radius) else {}),
            warnings=tuple(warnings),
        )
