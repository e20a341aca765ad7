"""The first half of a run for one system: its references, and the states worth following."""

from dataclasses import dataclass, replace

import numpy as np

from nhpt_core.errors import InputError
from nhpt_core.labels import completed, keys
from nhpt_core.problem import Problem
from nhpt_core.protocols.provider import MatrixElementProvider
from nhpt_core.protocols.selector import ReferenceSelector
from nhpt_core.protocols.solver import Seed, Solver, States
from nhpt_core.providers.indexed import IndexedProvider
from nhpt_core.running.runner import Runner
from nhpt_core.search.adaptive import AdaptiveSelector, Growth
from nhpt_core.search.candidates import Candidates
from nhpt_core.search.selectors import ListSelector, LowestSelector
from nhpt_core.series.references import ReferenceSpace, info_of
from nhpt_core.series.solver import PerturbationSolver

_LARGEST_WHOLE_MATRIX = 12_000
# An iteration would spend most of its time on the continuum, whose |qᵀq| is small, and might never finish.
_LEAST_OVERLAP = 0.05
_MOST_ITERATED = 6


@dataclass(frozen=True)
class System:
    """`growth` is set if the references were grown adaptively."""

    space: ReferenceSpace
    seeds: list[Seed]
    growth: Growth | None


@dataclass(frozen=True)
class Solved(System):
    states: States


def follow(system: System, problem: Problem, solver: Solver) -> Solved:
    return Solved(
        system.space, system.seeds, system.growth, solver.follow(problem, system.space, system.seeds)
    )


def takes_whole_matrix(solver: Solver) -> bool:
    return bool(getattr(solver, "whole_matrix", False))


def iterates(solver: Solver) -> bool:
    return not isinstance(solver, PerturbationSolver) and not takes_whole_matrix(solver)


def whole_space(provider: MatrixElementProvider, runner: Runner) -> ReferenceSpace:
    if not isinstance(provider, IndexedProvider):
        raise InputError(
            "this solver needs a basis that can be listed: for molecules, choose one with --space"
        )
    if provider.size > _LARGEST_WHOLE_MATRIX:
        raise InputError(
            f"{provider.size} functions are too many for a dense solver, whose limit is "
            f"{_LARGEST_WHOLE_MATRIX}: use --solver subspace"
        )
    return ReferenceSpace(provider, np.arange(provider.size), runner)


def prepare(problem: Problem, selector: ReferenceSelector, solver: Solver) -> System:
    provider, whole = problem.provider, takes_whole_matrix(solver)
    if whole:
        space = whole_space(provider, problem.runner)
    elif not info_of(provider).symmetric:
        raise InputError("the matrices are not symmetric: use --solver dense, or --symmetrise")
    elif isinstance(chosen := selector.select(problem), Growth):
        return System(chosen.space, [chosen.seed], chosen)
    else:
        labels = np.asarray(chosen)
        if not labels.ndim or not len(labels):
            raise InputError("no references were selected")
        if len(np.unique(keys(labels))) < len(labels):
            raise InputError("a reference is listed twice")
        space = ReferenceSpace(provider, completed(provider, labels), problem.runner)
    corrected = not isinstance(solver, PerturbationSolver) or problem.order not in (0, 1)
    first_stage = replace(problem, order=2 if corrected else 0, accumulators=(), wave_functions=False)
    seeds = Candidates(first_stage, space, solver if whole else PerturbationSolver(), whole).seeds()
    if problem.near is None and iterates(solver):
        compact = [seed for seed in seeds if abs(seed.vector @ seed.vector) >= _LEAST_OVERLAP]
        seeds = compact[:_MOST_ITERATED] or seeds[:1]
    return System(space, seeds, None)


def ground_state(
    origin: MatrixElementProvider, like: Problem, solver: Solver, balance: Growth | None, grown: Growth | None
) -> Solved:
    """The zero of energy. With `balance`, its references grow from `grown` until its E₂ is as large."""
    problem = replace(like, provider=origin, count=None, near=None, ground_state=True, wave_functions=False)
    if balance is None:
        own = info_of(origin).defaults.get("references", 0)
        selector: ReferenceSelector = ListSelector(own) if np.ndim(own) else LowestSelector()
        return follow(prepare(problem, selector, solver), problem, solver)
    # A ground state hardly feels the CAP, so one η selects for all.
    choosing = replace(
        problem,
        etas=balance.etas[:1],
        count=min(2 * len(balance.space), getattr(origin, "size", 2 * len(balance.space))),
        grown=grown,
        second_order_goal=abs(balance.second_order),
    )
    return follow(prepare(choosing, AdaptiveSelector(), solver), problem, solver)
