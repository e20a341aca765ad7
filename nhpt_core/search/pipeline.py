"""The one way through: references, candidates, trajectories, the verdict, the result."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nhpt_core.arrays import Array
from nhpt_core.base.errors import InputError
from nhpt_core.choice.landscape import Landscape
from nhpt_core.choice.verdict import BROAD
from nhpt_core.methods.perturbation.solver import PerturbationSolver
from nhpt_core.protocols import Selection, SupportsOrigin, supports
from nhpt_core.protocols.problem import Problem
from nhpt_core.protocols.provider import MatrixElementProvider, info_of
from nhpt_core.protocols.runner import Runner
from nhpt_core.protocols.selector import selector_traits
from nhpt_core.protocols.solver import solver_traits
from nhpt_core.results import Result
from nhpt_core.search.findings import Finding, Judge
from nhpt_core.search.meeting import CapMeeting
from nhpt_core.search.options import Options, eta_grid
from nhpt_core.search.paths import trace
from nhpt_core.search.report import Report
from nhpt_core.search.systems import Solved, System, follow, ground_state, prepare
from nhpt_core.search.whole import Whole
from nhpt_core.search.zero import MeasuredStates, energies_of

# An open range reaches this factor beyond the candidates' η, and grows by it up to so many times.
_REACH = 5.0
_EXTENSIONS = 4


@dataclass(frozen=True)
class Outcome:
    """`leading` is the number, among the states of `solved`, of the result's first trajectory."""

    result: Result
    solved: Solved
    origin: Solved | None
    leading: int


@dataclass(frozen=True)
class _Followed:
    findings: list[Finding]
    solved: Solved
    origin: Solved | None
    failures: tuple[str, ...]


class Pipeline:
    """Runs on one provider. A later run goes on from the references that an earlier one grew."""

    def __init__(self, provider: MatrixElementProvider, options: Options, runner: Runner) -> None:
        self._provider, self._runner = provider, runner
        self._origin = None
        if options.zero is None and supports(provider, SupportsOrigin):
            self._origin = provider.origin()
        # The zero on the scale of the provider's diagonal.
        self._offset = options.zero or 0.0
        if self._origin is not None:
            self._offset = min(float(block.h_diagonal.real.min()) for block in self._origin.candidates())
        self._near = None if options.near is None else options.near + self._offset
        traits, threshold = solver_traits(options.solver), info_of(provider).threshold
        self._whole = None
        # All the functions may be references by choice too, and then their levels are known.
        if traits.whole_matrix or (options.open_references and options.count == getattr(provider, "size", 0)):
            self._whole = Whole.of(provider, runner, self._near, traits.local)
            self._landscape = Landscape.of_modes(self._whole.modes, self._near)
        else:
            self._landscape = Landscape.of(provider.candidates(), self._near)
        self._landscape = self._landscape.with_info(info_of(provider))
        self._known_threshold = threshold is not None and (
            options.zero is None or not info_of(provider).correlated
        )
        if threshold is not None and self._known_threshold:
            own_zero = 0.0 if self._origin is None else self._offset
            self._landscape = replace(self._landscape, threshold=own_zero + threshold)
        self._resume: object = None
        self._origin_resume: object = None
        # The ends of the last run's range, if its state needed them.
        self._extended: tuple[float, ...] = ()

    def aim_at(self, energy: complex) -> None:
        """Keep only the state nearest to this energy, measured from the zero, and start afresh."""
        self._near, self._resume, self._origin_resume = energy + self._offset, None, None

    def run(self, options: Options) -> Outcome:
        problem, asked = self._problem(options)
        system = prepare(problem, options.selector, options.solver, self._whole)
        self._resume = system.selection and system.selection.resume
        truncated, space = solver_traits(options.solver).truncated, system.space
        meeting = CapMeeting(space, truncated)
        judge = Judge(
            problem, space, self._landscape, self._offset, meeting, self._known_threshold, truncated
        )
        groups = self._groups(problem, system, asked, options)
        groups_done = (
            self._runner.track("the states along η", groups, len(groups)) if len(groups) > 1 else groups
        )
        followed = [self._follow(problem, part, etas, options, judge) for part, etas in groups_done]
        findings = [finding for group in followed for finding in group.findings]
        findings = [replace(finding, number=number) for number, finding in enumerate(findings)]
        notes = [*options.notes, *(self._whole.notes if self._whole else ()), *system.notes]
        if (origin := followed[0].origin) is not None:
            count = len(origin.system.space)
            notes.append(f"the zero is the ground state of {count} reference{'s' * (count > 1)}, at each η")
            notes += info_of(origin.system.space.provider).notes
        failures = tuple(failure for group in followed for failure in group.failures)
        near = None if self._near is None else self._near - self._offset
        report = Report(problem, options, system, near, failures, tuple(notes))
        ranked = report.ranked(findings)
        leading, seed = ranked[0], system.seeds[0]
        is_far = leading.state is not None and not seed.eta / _REACH <= leading.state.eta <= seed.eta * _REACH
        self._extended = tuple(leading.trajectory.etas[[0, -1]].tolist()) if is_far else ()
        return Outcome(report.result(ranked), followed[0].solved, origin, ranked[0].number)

    def _groups(
        self, problem: Problem, system: System, asked: Array, options: Options
    ) -> list[tuple[System, Array]]:
        """The states that are followed together, with their η. Costly ones keep close to their own."""
        if not problem.open_range:
            return [(system, asked)]

        def around(part: System, *more: float) -> tuple[System, Array]:
            # A broad state soon dissolves in the continuum, where it is dear to follow and tells nothing.
            broad = all(abs(seed.vector @ seed.vector) < BROAD for seed in part.seeds)
            reach = _REACH / 2 if broad else _REACH
            return part, _grid_around([seed.eta for seed in part.seeds], reach, more, options)

        if solver_traits(options.solver).local:
            return [around(replace(system, seeds=[seed])) for seed in system.seeds]
        if system.selection is not None and problem.info.correlated:
            return [around(system, *self._extended)]
        return [around(system, asked[0], asked[-1])]

    def _follow(
        self, problem: Problem, system: System, asked: Array, options: Options, judge: Judge
    ) -> _Followed:
        """An open range is extended while a state's velocity still falls at its end."""
        for extensions in range(_EXTENSIONS + 1):
            problem = replace(problem, etas=_sampled(options, asked))
            solved, origin = follow(system, problem, options.solver), None
            if self._origin is not None:
                origin = ground_state(
                    self._origin, problem, options.solver, system.selection, self._origin_resume
                )
                self._origin_resume = origin.system.selection and origin.system.selection.resume
            states = MeasuredStates(solved.states, options.zero or 0.0, origin.states if origin else None)
            if problem.fixed_eta:
                findings = replace(judge, problem=problem).at_fixed_eta(states, len(system.seeds))
                return _Followed(findings, solved, origin, states.failures)
            paths = trace(states, len(system.seeds), problem.etas, options.optimizer)
            lower, higher = (any(path.falls_at(end) for path in paths) for end in (0, -1))
            if not problem.open_range or not (lower or higher) or extensions == _EXTENSIONS:
                break
            asked = eta_grid(asked[0] / _REACH**lower, asked[-1] * _REACH**higher, options.eta_steps)
        return _Followed(judge.along(states, system.seeds, paths, asked), solved, origin, states.failures)

    def _planned_span(self, problem: Problem, options: Options, eta: float) -> tuple[float, float]:
        if not problem.open_range:
            return problem.span
        more = self._extended if problem.info.correlated else problem.span
        return replace(problem, etas=_sampled(options, _grid_around([eta], _REACH, more, options))).span

    def _problem(self, options: Options) -> tuple[Problem, Array]:
        asked, window, suited = options.etas, options.window, self._landscape.eta_range
        if asked is None:
            if suited is None:
                raise InputError(
                    "W is zero on the diagonal, so nothing is absorbed: check W, or give --eta 0"
                )
            asked = eta_grid(*suited, options.eta_steps)
        problem = Problem(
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
            options.labels,
            open_range=options.etas is None,
            suited_range=suited,
            threshold=self._landscape.threshold,
            resume=self._resume,
        )
        if not problem.fixed_eta and solver_traits(options.solver).truncated:
            problem = replace(problem, planned_span=partial(self._planned_span, problem, options))
        if self._origin is None or self._resume is not None:
            return problem, asked
        # The candidates need a zero, at the order they are judged at, before its references can be balanced.
        uncorrected = selector_traits(options.selector).grows or options.order in (0, 1)
        early = replace(problem, order=0 if uncorrected else 2, accumulators=())
        guide = ground_state(self._origin, early, PerturbationSolver(), None, None).states
        return replace(
            problem,
            zero_shift=lambda etas: energies_of(guide, etas) - self._offset,
            balanced_shift=partial(self._balanced_shift, self._origin, problem),
        ), asked

    def _balanced_shift(
        self, origin: MatrixElementProvider, problem: Problem, selection: Selection
    ) -> complex:
        etas, order = np.array([selection.seeds[0].eta]), 0 if problem.order in (0, 1) else 2
        there = replace(problem, etas=etas, order=order, accumulators=())
        zero = ground_state(origin, there, PerturbationSolver(), selection, None).states
        return complex(energies_of(zero, etas)[0] - self._offset)


def _grid_around(etas: list[float], reach: float, more: tuple[float, ...], options: Options) -> Array:
    ends = [min(etas) / reach, max(etas) * reach, *more]
    return eta_grid(min(ends), max(ends), options.eta_steps)


def _sampled(options: Options, asked: Array) -> Array:
    etas = np.unique(np.asarray(options.optimizer.sample(np.unique(asked)), dtype=float))
    if not len(etas) or not np.isfinite(etas).all() or etas[0] < 0 or (etas[0] == 0 and len(etas) > 1):
        raise InputError("the optimizer must sample positive, finite η")
    return etas
