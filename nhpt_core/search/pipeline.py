"""The one way through: references, candidates, trajectories, stationary points, the result."""

from dataclasses import dataclass, replace

import numpy as np

from nhpt_core.arrays import Array, dot
from nhpt_core.errors import InputError
from nhpt_core.labels import completed, keys
from nhpt_core.problem import Problem
from nhpt_core.protocols.provider import Diagonals, MatrixElementProvider, SupportsOrigin
from nhpt_core.protocols.selector import ReferenceSelector
from nhpt_core.protocols.solver import Seed, Solver, States
from nhpt_core.providers.indexed import IndexedProvider
from nhpt_core.results import Result
from nhpt_core.running.runner import Runner
from nhpt_core.search.adaptive import AdaptiveSelector, Growth
from nhpt_core.search.candidates import DIAGONALISED, Candidates
from nhpt_core.search.landscape import Landscape
from nhpt_core.search.options import Options, eta_grid
from nhpt_core.search.report import Report
from nhpt_core.search.selectors import ListSelector, LowestSelector
from nhpt_core.search.zero import MeasuredStates, energies_of
from nhpt_core.series.references import ReferenceSpace, info_of
from nhpt_core.series.solver import PerturbationSolver

_LARGEST_WHOLE_MATRIX = 12_000
# How far beyond the candidates' η a costly second stage follows them, as a factor.
_REACH = 5.0
_LEAST_OVERLAP = 0.05
_MOST_ITERATED = 6


@dataclass(frozen=True)
class Solved:
    """One system's references and states. `growth` is set if they were grown adaptively."""

    space: ReferenceSpace
    seeds: list[Seed]
    states: States
    growth: Growth | None


@dataclass(frozen=True)
class Outcome:
    result: Result
    system: Solved
    origin: Solved | None


class Pipeline:
    """Runs on one provider. A later run goes on from the references that an earlier one grew."""

    def __init__(self, provider: MatrixElementProvider, options: Options, runner: Runner) -> None:
        self._provider, self._runner = provider, runner
        whole = _takes_whole_matrix(options.solver, provider)
        self._origin = (
            provider.origin() if options.zero is None and isinstance(provider, SupportsOrigin) else None
        )
        self._offset = options.zero or 0.0
        if self._origin is not None:
            self._offset = min(float(block.h_diagonal.real.min()) for block in self._origin.candidates())
        self._near = None if options.near is None else options.near + self._offset
        self._landscape = Landscape.of(
            [_eigenstates(provider)] if whole else provider.candidates(), self._near
        )
        self._grown: Growth | None = None
        self._origin_grown: Growth | None = None

    def aim_at(self, energy: complex) -> None:
        """Keep only the state nearest to this energy, measured from the zero, from now on."""
        self._near = energy + self._offset

    def run(self, options: Options) -> Outcome:
        asked = (
            eta_grid(*self._landscape.eta_range(), options.eta_steps)
            if options.etas is None
            else options.etas
        )
        problem = self._problem(options, asked)
        if self._origin is not None and self._grown is None:
            # The candidates need a zero before its final references can be chosen.
            adaptive = isinstance(options.selector, AdaptiveSelector)
            early = replace(
                options,
                solver=PerturbationSolver(),
                order=0 if adaptive else min(2, problem.order or 2),
                accumulators=(),
            )
            guide = self._solve_origin(problem, early, None).states
            problem = replace(problem, zero_shift=lambda etas: energies_of(guide, etas) - self._offset)
        space, growth = _select(problem, options.selector, options.solver)
        seeds = _seeds(problem, space, growth, options.solver)
        if problem.wide_range and _is_costly(problem, growth, options.solver):
            own = np.array([seed.eta for seed in seeds])
            low, high = own.min() / _REACH, own.max() * _REACH
            if growth is None:
                low, high = max(low, asked[0]), min(high, asked[-1])
            asked = eta_grid(low, high, options.eta_steps)
            problem = replace(problem, etas=_sampled(options, asked))
        system = Solved(space, seeds, options.solver.follow(problem, space, seeds), growth)
        origin = None if self._origin is None else self._solve_origin(problem, options, growth)
        self._grown, self._origin_grown = growth, None if origin is None else origin.growth
        measured = MeasuredStates(
            system.states, options.zero or 0.0, None if origin is None else origin.states
        )
        landscape = replace(self._landscape, threshold=self._landscape.threshold - self._offset)
        notes = (
            []
            if origin is None
            else [f"the zero is the ground state of {len(origin.space)} references, at each η"]
        )
        if (
            growth is None
            and len(space) > DIAGONALISED
            and not getattr(options.solver, "whole_matrix", False)
        ):
            notes.append(
                f"with more than {DIAGONALISED} references, only a few promising states are followed"
            )
        result = Report(problem, options, space, system.seeds, measured, landscape).result(asked, notes)
        return Outcome(result, system, origin)

    def _problem(self, options: Options, asked: Array) -> Problem:
        window = options.window
        return Problem(
            self._provider,
            _sampled(options, asked),
            options.count,
            self._near,
            window and (window[0] + self._offset, window[1] + self._offset),
            options.order,
            options.tolerance,
            options.wave_functions,
            options.accumulators,
            self._runner,
            wide_range=options.etas is None,
            grown=self._grown,
        )

    def _solve_origin(self, problem: Problem, options: Options, balance: Growth | None) -> Solved:
        """With `balance`, its references grow until its E₂ is as large as that one's."""
        assert self._origin is not None
        problem = replace(problem, provider=self._origin, near=None, ground_state=True, wave_functions=False)
        problem = replace(problem, order=options.order, accumulators=options.accumulators, count=None)
        own = info_of(self._origin).defaults.get("references", 0)
        selector: ReferenceSelector = ListSelector(own) if np.ndim(own) else LowestSelector()
        choosing = problem
        if balance is not None:
            selector = AdaptiveSelector()
            # A ground state hardly feels the CAP, so one η selects for all.
            choosing = replace(
                problem,
                etas=balance.etas[:1],
                count=None if isinstance(self._origin, IndexedProvider) else 2 * len(balance.space),
                grown=self._origin_grown,
                second_order_goal=abs(balance.second_order),
            )
        space, growth = _select(choosing, selector, options.solver)
        seeds = _seeds(problem, space, growth, options.solver)
        return Solved(space, seeds, options.solver.follow(problem, space, seeds), growth)


def _sampled(options: Options, asked: Array) -> Array:
    etas = np.unique(np.asarray(options.optimizer.sample(np.unique(asked)), dtype=float))
    if not len(etas) or not np.isfinite(etas).all() or etas[0] < 0 or (etas[0] == 0 and len(etas) > 1):
        raise InputError("the optimizer must sample positive, finite η")
    return etas


def _takes_whole_matrix(solver: Solver, provider: MatrixElementProvider) -> bool:
    if not getattr(solver, "whole_matrix", False):
        if not info_of(provider).symmetric:
            raise InputError("the matrices are not symmetric: use --solver dense, or --symmetrise")
        return False
    if not isinstance(provider, IndexedProvider):
        raise InputError(
            "this solver needs a basis that can be listed: for molecules, choose one with --space"
        )
    if provider.size > _LARGEST_WHOLE_MATRIX:
        raise InputError(
            f"{provider.size} functions are too many for a dense solver, whose limit is "
            f"{_LARGEST_WHOLE_MATRIX}: use --solver subspace"
        )
    return True


def _eigenstates(provider: MatrixElementProvider) -> Diagonals:
    """For a basis that may be far from diagonal, such as a grid, the diagonals in the eigenbasis of H."""
    assert isinstance(provider, IndexedProvider)
    h, w = ReferenceSpace(provider, np.arange(provider.size), Runner()).dense_matrices
    if not np.isfinite(h.sum() + w.sum()):
        raise InputError("the provider gave a matrix element that is NaN or infinite")
    energies, vectors = np.linalg.eigh((h + h.T).real / 2)
    return Diagonals(np.arange(len(h)), energies, dot(vectors, w.real @ vectors))


def _select(
    problem: Problem, selector: ReferenceSelector, solver: Solver
) -> tuple[ReferenceSpace, Growth | None]:
    if _takes_whole_matrix(solver, problem.provider):
        assert isinstance(problem.provider, IndexedProvider)
        return ReferenceSpace(problem.provider, np.arange(problem.provider.size), problem.runner), None
    chosen = selector.select(problem)
    if isinstance(chosen, Growth):
        return chosen.space, chosen
    labels = np.asarray(chosen)
    if not labels.ndim or not len(labels):
        raise InputError("no references were selected")
    if len(np.unique(keys(labels))) < len(labels):
        raise InputError("a reference is listed twice")
    return ReferenceSpace(problem.provider, completed(problem.provider, labels), problem.runner), None


def _seeds(problem: Problem, space: ReferenceSpace, growth: Growth | None, solver: Solver) -> list[Seed]:
    if growth is not None:
        return [growth.seed]
    whole = getattr(solver, "whole_matrix", False)
    corrected = not isinstance(solver, PerturbationSolver) or problem.order not in (0, 1)
    first_stage = replace(problem, order=2 if corrected else 0, accumulators=(), wave_functions=False)
    seeds = Candidates(
        first_stage, space, solver if whole else PerturbationSolver(), corrected, whole
    ).seeds()
    if problem.near is None and _is_costly(problem, growth, solver):
        # An iteration would spend most of its time on the continuum, and might never finish with it.
        return [seed for seed in seeds if abs(seed.vector @ seed.vector) >= _LEAST_OVERLAP][
            :_MOST_ITERATED
        ] or seeds[:1]
    return seeds


def _is_costly(problem: Problem, growth: Growth | None, solver: Solver) -> bool:
    """Whether following the states over all of a range that the user left open would be a waste."""
    if isinstance(solver, PerturbationSolver):
        return growth is not None and not isinstance(problem.provider, IndexedProvider)
    return not getattr(solver, "whole_matrix", False)
