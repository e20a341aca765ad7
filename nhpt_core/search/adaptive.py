"""References grown for one state, by the size of their second-order contribution."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from nhpt_core.arrays import Array
from nhpt_core.errors import InputError
from nhpt_core.labels import completed, positions
from nhpt_core.problem import Problem
from nhpt_core.protocols.solver import Seed
from nhpt_core.providers.indexed import IndexedProvider
from nhpt_core.search.candidates import Candidates
from nhpt_core.search.selectors import best_candidates
from nhpt_core.series.diagnostics import INTRUDER_SCORE, Leaders
from nhpt_core.series.passes import run_pass
from nhpt_core.series.references import ReferenceSpace
from nhpt_core.series.solver import PerturbationSolver
from nhpt_core.series.terms import SecondOrder

logger = logging.getLogger(__name__)

DEFAULT_COUNT = 400
_START = 32
_GROWTH = 2.0
_INTRUDER_ROUNDS = 4
# Contributions are averaged over the state's η and these multiples of it, so that the space suits a range.
_ETA_FACTORS = (1.0, 1 / 3, 3.0)


@dataclass(frozen=True)
class Growth:
    """A reference space, the state it was grown for, that state's E₂, and the functions to take next."""

    space: ReferenceSpace
    seed: Seed
    etas: Array
    second_order: complex
    leaders: Leaders


class AdaptiveSelector:
    """Doubles the references until there are enough, then takes in any intruders that remain.

    The state is chosen once, in a small space, and held by its overlap from then on.
    """

    def select(self, problem: Problem) -> Growth:
        count = problem.count or DEFAULT_COUNT
        size = problem.provider.size if isinstance(problem.provider, IndexedProvider) else np.inf
        if problem.count is not None and count > size:
            raise InputError(f"{count} references were asked for, but there are only {size} functions")
        growth = problem.grown or _start(problem, count)
        while len(growth.space) < count and len(growth.leaders.scores):
            rounds = np.ceil(np.log(count / len(growth.space)) / np.log(_GROWTH) - 0.05)
            limit = round(len(growth.space) * (count / len(growth.space)) ** (1 / max(1, rounds)))
            if problem.second_order_goal is not None:
                excess = abs(growth.second_order) - problem.second_order_goal
                if excess <= 0.02 * problem.second_order_goal:
                    break
                growth = _grown(
                    growth, limit, int(np.searchsorted(np.cumsum(growth.leaders.scores), excess)) + 1
                )
            else:
                growth = _grown(growth, limit, len(growth.leaders.scores))
        for _ in range(_INTRUDER_ROUNDS):
            intruders = int(np.sum(growth.leaders.scores >= INTRUDER_SCORE))
            if intruders:
                growth = _grown(growth, None, intruders)
        return growth


def _start(problem: Problem, count: int) -> Growth:
    near = None if problem.ground_state else problem.near
    size = max(1, min(_START, count // 2))
    labels = best_candidates(
        problem.provider, size, np.asarray if near is None else lambda h: np.abs(h - near.real)
    )
    space = ReferenceSpace(problem.provider, completed(problem.provider, labels, size), problem.runner)
    seeds = Candidates(replace(problem, order=2, wave_functions=False), space, PerturbationSolver()).seeds()
    seed = seeds[0]
    etas = np.clip(seed.eta * np.array(_ETA_FACTORS), problem.etas[0], problem.etas[-1])
    return _examined(space, seed, etas[:1] if problem.fixed_eta else etas, 0.0)


def _grown(growth: Growth, limit: int | None, most_leaders: int) -> Growth:
    old, scores = growth.space, growth.leaders.scores
    labels = np.concatenate([old.labels, growth.leaders.labels[:most_leaders]])
    labels = completed(old.provider, labels, limit and max(limit, len(old) + 1))
    vector = np.zeros(len(labels), dtype=complex)
    vector[positions(old.labels, labels)] = growth.seed.vector
    # The next leaders are far above this, and a floor spares the pass from naming all that lies below.
    floor = scores[-1] / 100 if len(old) > 1000 and scores[-1] < INTRUDER_SCORE else 0.0
    space = ReferenceSpace(old.provider, labels, old.runner)
    return _examined(space, replace(growth.seed, vector=vector), growth.etas, float(floor))


def _examined(space: ReferenceSpace, seed: Seed, etas: Array, floor: float) -> Growth:
    states = space.follow([seed], etas.min(), etas.max(), rough=True).at(np.zeros(len(etas), dtype=int), etas)
    empty = [SecondOrder(), Leaders(int(1.1 * (_GROWTH - 1) * len(space)) + 8, 0, len(etas) - 1, floor)]
    second, leaders = run_pass(space, states, empty, "selection")
    second_order = complex(np.broadcast_to(second.value(), len(etas))[0])
    logger.info(
        "%d references: E0 = %s, E2 = %s", len(space), f"{states.energies[0]:.6f}", f"{second_order:.6f}"
    )
    held = Seed(seed.eta, states.vectors[:, 0], complex(states.energies[0] + second_order))
    return Growth(space, held, etas, second_order, leaders.ranked())
