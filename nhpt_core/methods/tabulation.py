"""One sampled pass that serves a whole range of η, and the selection of the next references too.

E₂ is smooth in ln η, and a sample's noise is far larger than the error of interpolating it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nhpt_core.arrays import Array, dot
from nhpt_core.methods.diagnostics import PROBED, Leaders, Sizes, WorstIntruder
from nhpt_core.protocols.accumulator import SeriesBlock
from nhpt_core.protocols.solver import Seed
from nhpt_core.series.higher import Passes
from nhpt_core.series.references import ReferenceSpace
from nhpt_core.series.states import ReferenceStates
from nhpt_core.series.terms import empty_term

# In ln η.
_STEP, _DEGREE = 0.25, 5
# The diagnostics need few digits, so every third column has them.
_STRIDE = 3


def _strided(block: SeriesBlock) -> SeriesBlock:
    return replace(block, b=block.b[:, ::_STRIDE], psi1=block.psi1[:, ::_STRIDE])


class _StridedSizes(Sizes):
    def add(self, block: SeriesBlock) -> None:
        super().add(_strided(block))


class _StridedIntruder(WorstIntruder):
    def add(self, block: SeriesBlock) -> None:
        super().add(_strided(block))


@dataclass(frozen=True)
class Table:
    """The state `seed` at the `etas`. The diagnostics are those of every `_STRIDE`-th."""

    seed: Seed
    paths: Any
    etas: Array
    second: Array
    sizes: Sizes
    intruder: WorstIntruder
    leaders: list[Leaders]

    def second_order(self, etas: Array) -> Array:
        from scipy.interpolate import make_interp_spline

        return np.asarray(make_interp_spline(np.log(self.etas), self.second, _DEGREE)(np.log(etas)))

    def diagnostics(self, state: ReferenceStates) -> tuple[Sizes, WorstIntruder, Leaders]:
        """For one column, from the nearest η that has them."""
        diagnosed = self.etas[::_STRIDE]
        at = int(np.abs(np.log(diagnosed / state.etas[0])).argmin())
        sizes = Sizes(**{name: v[at] if np.ndim(v) else v for name, v in vars(self.sizes).items()})
        intruder = WorstIntruder(self.intruder.amplitudes[at : at + 1], self.intruder.labels[at : at + 1])
        # The sign of a vector is free.
        sign = np.sign(dot(self.paths.at(np.zeros(1, int), diagnosed[[at]]).vectors, state.vectors).real)
        return sizes, intruder, replace(self.leaders[at], psi1=sign * self.leaders[at].psi1)


def table_for(space: ReferenceSpace, seed: Seed, low: float, high: float) -> Table:
    """The selector's, if it covers this range."""
    known: Table | None = space.memo.get("table")
    if known is None or known.seed is not seed or not known.etas[0] <= low <= high <= known.etas[-1]:
        guesses = None if known is None else known.paths.basis
        return tabulate(space, [seed], low, high, guesses)[0]
    return known


def tabulate(
    space: ReferenceSpace,
    seeds: Sequence[Seed],
    low: float,
    high: float,
    guesses: Array | None,
    wanted: Leaders | None = None,
) -> tuple[Table, ReferenceStates, Array, Leaders | None]:
    """The first seed's table. Also all the seeds at their own η, with E₂ and their `wanted` leaders."""
    count, numbers = 1 + max(_DEGREE, round(np.log(high / low) / _STEP)), np.arange(len(seeds))
    paths, etas = space.follow(seeds, low, high, guesses=guesses), np.geomspace(low, high, count)
    states = paths.at(np.append(np.zeros(count, int), numbers), np.append(etas, [seed.eta for seed in seeds]))
    probes = [Leaders(PROBED, column, column) for column in range(0, count, _STRIDE)]
    selecting = [] if wanted is None else [replace(wanted, first_column=count, last_column=len(states) - 1)]
    empty = [empty_term(2), _StridedSizes(), _StridedIntruder(), *probes, *selecting]
    term, sizes, intruder, *leaders = Passes(space).run(states, empty)
    second = np.broadcast_to(term.value(), len(states))
    table = Table(seeds[0], paths, etas, second[:count], sizes, intruder, leaders[: len(probes)])
    return table, states.take(slice(count, None)), second[count:], leaders[-1] if selecting else None
