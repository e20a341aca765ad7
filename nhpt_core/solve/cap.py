"""A task with a CAP: choose the references and the candidate states, and follow those along η."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import cast

import numpy as np

from nhpt_core.arrays import Array
from nhpt_core.base.errors import InputError
from nhpt_core.base.interpolation import eta_grid, slopes
from nhpt_core.choice.candidates import Candidates
from nhpt_core.judge.absorption import conditioning
from nhpt_core.judge.findings import Finding, Inspected, Point, Solution
from nhpt_core.judge.paths import Path
from nhpt_core.protocols.optimizer import Curves
from nhpt_core.protocols.problem import STENCIL, Problem
from nhpt_core.protocols.provider import info_of
from nhpt_core.results import Resonance, WaveFunction
from nhpt_core.running.tasks import Task
from nhpt_core.series.references import ReferenceSpace
from nhpt_core.solve.inspection import AbsorptionMeter, record
from nhpt_core.solve.located import in_whole_matrix
from nhpt_core.solve.scale import EnergyScale
from nhpt_core.solve.systems import Solved, System, follow, given_seeds, ground_state, prepare, problem_of
from nhpt_core.solve.zero import MeasuredStates

# An open range reaches this factor beyond the candidates' η, and grows by it up to so many times.
_REACH = 5.0
_EXTENSIONS = 4
_NAMED_REFERENCES = 2000


@dataclass(frozen=True)
class Group:
    """States that the solver followed together, with the ground state that is their zero, if any."""

    solved: Solved
    origin: Solved | None
    states: MeasuredStates
    findings: list[Finding]


class CapSearch:
    """Solves one task, and keeps its solver's states for the verdict to inspect.

    `after` is a solution of the same matrix, whose references a selector may grow on from.
    """

    def __init__(self, task: Task, after: Solution | None) -> None:
        last = None if after is None else cast("CapSearch", after.work)
        self.task, self._method = task, task.method
        self.scale: EnergyScale = last.scale if last else EnergyScale.of(task)
        self.landscape, self.offset = self.scale.landscape, self.scale.offset
        self.known_threshold = self.scale.known_threshold
        # The ends of the last range of η, if its state needed them.
        self._needed_etas = last._needed_range(after.findings[0]) if last and after else ()
        if last and last.task.method.near != task.method.near:
            last = None
        selection = last.system.selection if last else None
        self._origin_resume: object = last._origin_resume if last else None
        self.problem, self._asked = self._problem(selection and selection.resume)
        if task.poles is None:
            self.system: System = prepare(
                self.problem, task.method.selector.part, task.method.solver.part, self.scale.eigenbasis
            )
        else:
            self.system = _at_given_poles(task, self.problem)
        self.groups: list[Group] = []
        self._meter = AbsorptionMeter(self.system.space, task.method.traits.truncated)

    def solution(self) -> Solution:
        ranges, space, runner = self._ranges(), self.system.space, self.task.runner
        for system, etas in (
            runner.track("the states along η", ranges, len(ranges)) if len(ranges) > 1 else ranges
        ):
            self.groups.append(self._followed(system, etas))
        findings = [finding for group in self.groups for finding in group.findings]
        notes, seen = list[str](), self.system.candidates or Candidates(self.problem, space)
        for seed, velocity, doubt in seen.aside:
            state = Resonance(
                seed.energy - self.offset,
                seed.eta,
                False,
                velocity,
                0,
                terms={"0": seed.energy - self.offset},
            )
            findings.append(
                replace(Finding.at_one_eta(0, state, WaveFunction(space.labels, seed.vector)), verdict=doubt)
            )
        screened = seen.screened and replace(seen.screened, energies=seen.screened.energies - self.offset)
        if (origin := self.groups[0].origin) is not None:
            count = len(origin.system.space)
            notes.append(f"the zero is the ground state of {count} reference{'s' * (count > 1)}, at each η")
            notes += info_of(origin.system.space.provider).notes
        return Solution(
            self.task,
            [replace(finding, number=number) for number, finding in enumerate(findings)],
            space.labels,
            tuple(space.names(space.labels[:_NAMED_REFERENCES])),
            tuple(notes),
            failures=tuple(failure for group in self.groups for failure in group.states.failures),
            scope=(seen.scope[0] - self.offset, seen.scope[1] - self.offset),
            screened=screened,
            has_complement=space.partition.block_count > 0,
            work=self,
        )

    def inspect(self, points: Sequence[Point]) -> list[Inspected]:
        owners = [(group, finding) for group in self.groups for finding in group.findings]
        inspected = []
        for _, together in groupby(points, key=lambda point: id(owners[point.number][0])):
            own = [(point, *owners[point.number]) for point in together]
            numbers, etas = zip(*((finding.number, point.eta) for point, _, finding in own), strict=True)
            items = own[0][1].states.describe(np.array(numbers), np.array(etas))
            for (point, _, finding), item in zip(own, items, strict=True):
                assert finding.path is not None
                measured = self._meter.measure(item, point.eta, finding.path.slope_at(point.eta))
                state = record(self.system.space, item, point.eta, point.velocity)
                inspected.append(Inspected(state, item.vector, item.left, *measured))
        return inspected

    def _problem(self, resume: object) -> tuple[Problem, Array]:
        """The problem for the selector, and the η that the result will show."""
        method, asked, suited = self._method, self._method.etas, self.landscape.eta_range
        if self.task.poles is not None and asked is None:
            etas = [seed.eta for seed in given_seeds(self.task)]
            suited = min(etas), _REACH * max(etas)
        if asked is None:
            if suited is None:
                raise InputError(
                    "W is zero on the diagonal, so nothing is absorbed: check W, or give --eta 0"
                )
            asked = eta_grid(*suited, method.eta_steps)
        problem = replace(
            problem_of(self.task, self._sampled(asked), self.offset),
            open_range=method.etas is None,
            suited_range=suited,
            threshold=self.landscape.threshold,
            resume=resume,
        )
        if not problem.fixed_eta and method.traits.truncated:
            problem = replace(problem, planned_span=partial(self._planned_span, problem))
        return (problem if resume is not None else self.scale.with_first_zero(problem, method)), asked

    def _ranges(self) -> list[tuple[System, Array]]:
        """The groups of states to follow together, with their η. Costly ones keep close to their own."""
        system, asked = self.system, self._asked
        if not self.problem.open_range:
            return [(system, asked)]

        def around(part: System, *more: float) -> tuple[System, Array]:
            # A broad state soon dissolves in the continuum, where it is dear to follow and tells nothing.
            is_broad = all(
                self.problem.info.symmetric and conditioning(seed.vector) < 0.01 for seed in part.seeds
            )
            return part, self._grid(
                [seed.eta for seed in part.seeds], _REACH / 2 if is_broad else _REACH, more
            )

        if self._method.traits.local or self.task.poles is not None:
            return [around(replace(system, seeds=[seed])) for seed in system.seeds]
        if system.selection is not None and self.problem.info.costly_passes:
            return [around(system, *self._needed_etas)]
        return [around(system, asked[0], asked[-1])]

    def _followed(self, system: System, asked: Array) -> Group:
        """Follow one group. An open range is extended while a state's velocity still falls at its end."""
        solver = self._method.solver.part
        most = _EXTENSIONS if self.task.poles is None else 0
        problem = replace(self.problem, etas=self._sampled(asked))
        solved = follow(system, problem, solver)
        for extensions in range(most + 1):
            origin = None
            if self.scale.origin is not None:
                origin = ground_state(
                    self.scale.origin, problem, solver, system.selection, self._origin_resume
                )
                self._origin_resume = origin.system.selection and origin.system.selection.resume
            states = MeasuredStates(solved.states, self.task.zero, origin.states if origin else None)
            if problem.fixed_eta:
                return Group(solved, origin, states, _at_fixed_eta(system, states, problem))
            paths = self._paths(system, states, problem.etas)
            lower, higher = (any(path.falls_at(end) for path in paths) for end in (0, -1))
            if not problem.open_range or not (lower or higher) or extensions == most:
                break
            asked = eta_grid(asked[0] / _REACH**lower, asked[-1] * _REACH**higher, self._method.eta_steps)
            problem = replace(self.problem, etas=self._sampled(asked))
            if hasattr(solved.states, "widen"):
                solved.states.widen(problem)
            else:
                solved = follow(system, problem, solver)
        findings = [Finding(number, path.trajectory(asked), path) for number, path in enumerate(paths)]
        return Group(solved, origin, states, findings)

    def _paths(self, system: System, states: MeasuredStates, etas: Array) -> list[Path]:
        count = len(system.seeds)
        energies = states.energies(np.repeat(np.arange(count), len(etas)), np.tile(etas, count)).reshape(
            count, -1
        )
        minima = self._method.optimizer.part.minima(Curves(etas, energies, states.energies, states.noise))
        if len(minima) != count:
            raise InputError(f"the optimizer gave the minima of {len(minima)} states instead of {count}")
        parts = zip(energies, slopes(etas, energies), minima, system.seeds, strict=True)
        return [
            Path(etas, values, rates, lows, states.noise, seed.eta) for values, rates, lows, seed in parts
        ]

    def _needed_range(self, leading: Finding) -> tuple[float, ...]:
        """The ends of the leading state's trajectory, if it stood still far from its seed."""
        seed, state = self.system.seeds[0], leading.state
        is_far = state is not None and not seed.eta / _REACH <= state.eta <= seed.eta * _REACH
        return tuple(leading.trajectory.etas[[0, -1]].tolist()) if is_far else ()

    def _planned_span(self, problem: Problem, eta: float) -> tuple[float, float]:
        if not problem.open_range:
            return problem.span
        more = self._needed_etas if problem.info.costly_passes else problem.span
        return replace(problem, etas=self._sampled(self._grid([eta], _REACH, more))).span

    def _grid(self, etas: list[float], reach: float, more: tuple[float, ...]) -> Array:
        ends = [min(etas) / reach, max(etas) * reach, *more]
        return eta_grid(min(ends), max(ends), self._method.eta_steps)

    def _sampled(self, asked: Array) -> Array:
        etas = np.unique(np.asarray(self._method.optimizer.part.sample(np.unique(asked)), dtype=float))
        if not len(etas) or not np.isfinite(etas).all() or etas[0] < 0 or (etas[0] == 0 and len(etas) > 1):
            raise InputError("the optimizer must sample positive, finite η")
        return etas


def _at_given_poles(task: Task, problem: Problem) -> System:
    seeds = given_seeds(task)
    if not problem.etas.any():
        # Without a CAP there is no η to follow a state along: take the level of H that is most like it.
        seeds = [replace(seed, eta=0.0) for seed in seeds]
    if task.locator is not None:
        return in_whole_matrix(task, task.locator, problem, seeds)
    return System(ReferenceSpace(task.provider, np.arange(len(seeds[0].vector)), task.runner), seeds)


def _at_fixed_eta(system: System, states: MeasuredStates, problem: Problem) -> list[Finding]:
    count, eta = len(system.seeds), float(problem.etas[0])
    items = states.describe(np.arange(count), np.full(count, eta))
    rates = np.array([item.slope or 0j for item in items])
    if eta and any(item.slope is None for item in items):
        sides = states.energies(np.tile(np.arange(count), 2), np.repeat(problem.span[::-1], count))
        rates = (sides[:count] - sides[count:]) / (2 * STENCIL)
    return [
        replace(
            Finding.at_one_eta(number, record(system.space, item, eta, float(abs(rate))), item.vector, rate),
            conditioning=conditioning(item.vector.coefficients, item.left),
        )
        for number, (item, rate) in enumerate(zip(items, rates, strict=True))
    ]
