"""The default solver: the series through order 0, 2, 3 or 4."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from nhpt_core.arrays import Array
from nhpt_core.errors import InputError
from nhpt_core.problem import STENCIL, Problem
from nhpt_core.protocols.accumulator import OrderAccumulator
from nhpt_core.protocols.provider import SupportsCostCheck, SupportsProduct
from nhpt_core.protocols.solver import Description, Seed
from nhpt_core.series.description import Collected, describe_states
from nhpt_core.series.diagnostics import Corrections, Leaders, Sizes, WorstIntruder
from nhpt_core.series.higher import HigherOrders
from nhpt_core.series.passes import run_pass
from nhpt_core.series.references import ReferencePaths, ReferenceSpace, ReferenceStates
from nhpt_core.series.terms import FourthOrder, SecondOrder, ThirdOrder

_PROBED = 64


def checked_order(problem: Problem) -> int:
    if problem.order is not None and problem.order > 4:
        raise InputError(f"order {problem.order} needs --solver series: perturbation has orders 0 to 4")
    return {None: 2, 1: 0}.get(problem.order, problem.order or 0)


class PerturbationSolver:
    """Epstein-Nesbet perturbation theory through order 0, 2, 3 or 4."""

    def follow(self, problem: Problem, space: ReferenceSpace, seeds: Sequence[Seed]) -> "PerturbedStates":
        order = checked_order(problem)
        if isinstance(problem.provider, SupportsCostCheck) and space.partition.block_count:
            problem.provider.check_cost(space.labels, 4 if problem.wave_functions and order else order)
        return PerturbedStates(problem, space, space.follow(seeds, *problem.span), order)


class PerturbedStates:
    def __init__(self, problem: Problem, space: ReferenceSpace, paths: ReferencePaths, order: int) -> None:
        self._problem, self._space, self._paths, self._order = problem, space, paths, order
        chosen: list[OrderAccumulator] = [SecondOrder(), ThirdOrder(), FourthOrder(), *problem.accumulators]
        by_order = {accumulator.order: accumulator for accumulator in chosen}
        self._terms = [by_order[each] for each in range(2, order + 1)]
        self._second_order: dict[tuple[int, float], complex] = {}

    @property
    def noise(self) -> float:
        return self._paths.noise

    @cached_property
    def _higher(self) -> HigherOrders:
        return HigherOrders(self._space)

    def energies(self, states: Array, etas: Array) -> Array:
        reference = self._paths.at(states, etas)
        filled = self._run(reference, self._terms, self._order) if self._terms else []
        self._note_second_order(states, etas, filled)
        return np.asarray(reference.energies + sum(term.value() for term in filled))

    def uncorrected(self) -> "PerturbedStates":
        return PerturbedStates(self._problem, self._space, self._paths, 0)

    def through_second_order(self, etas: Array) -> tuple[Array, Array]:
        """E₀ and E₂ of the first state. There is no further pass for η that have been computed."""
        first = np.zeros(len(etas), dtype=int)
        if any((0, eta) not in self._second_order for eta in etas.tolist()):
            self.energies(first, etas)
        return self._paths.at(first, etas).energies, np.array(
            [self._second_order[0, eta] for eta in etas.tolist()]
        )

    def describe(self, states: Array, etas: Array) -> list[Description]:
        count = len(states)
        with_slope = self._problem.fixed_eta and bool(etas.any())
        if with_slope:
            states, etas = np.tile(states, 3), np.outer(np.exp([0, STENCIL, -STENCIL]), etas).ravel()
        reference = self._paths.at(states, etas)
        # The error of an order is judged from the next, and always by the complete terms.
        evidence: list[Any] = [SecondOrder()] if self._order < 3 else [SecondOrder(), FourthOrder()]
        leaders = [Leaders(_PROBED, column, column) for column in range(count)]
        wanted = self._problem.wave_functions and self._order > 0
        depth = 4 if wanted and isinstance(self._space.provider, SupportsProduct) else self._order
        groups: list[list[Any]] = [self._terms, evidence, [Sizes(), WorstIntruder()], leaders]
        groups.append([Corrections()] if wanted else [])
        filled = iter(self._run(reference, [item for group in groups for item in group], depth))
        terms, evidence, (sizes, intruder), leaders, corrections = ([next(filled) for _ in g] for g in groups)
        self._note_second_order(states, etas, terms)
        collected = Collected(
            reference, terms, evidence, sizes, intruder, leaders, next(iter(corrections), None)
        )
        return describe_states(self._space, collected, self._order, with_slope)

    def _note_second_order(self, states: Array, etas: Array, terms: Sequence[OrderAccumulator]) -> None:
        if terms:
            columns = zip(states.tolist(), etas.tolist(), strict=True)
            self._second_order.update(zip(columns, np.broadcast_to(terms[0].value(), len(etas)), strict=True))

    def _run(self, reference: ReferenceStates, empty: Sequence[Any], order: int) -> list[Any]:
        if order < 3:
            return run_pass(self._space, reference, empty, "second order")
        return self._higher.run(reference, empty, beyond=order == 4)
