"""From the findings to the result: which are listed, in which order, and what to say if none is."""

from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from nhpt_core.choice import verdict
from nhpt_core.protocols.problem import Problem
from nhpt_core.protocols.solver import solver_traits
from nhpt_core.results import Resonance, Result
from nhpt_core.results.wording import DOUBTFUL_AT, NONE_FOUND, short_energy
from nhpt_core.search.findings import Finding
from nhpt_core.search.options import Options
from nhpt_core.search.systems import System

_NAMED_REFERENCES = 2000


@cache
def package_version() -> str:
    return version("nhpt")


@dataclass(frozen=True)
class Report:
    """`near` is measured from the zero. `failures` are the solver's, anywhere along the range."""

    problem: Problem
    options: Options
    system: System
    near: complex | None
    failures: tuple[str, ...]
    notes: tuple[str, ...]

    def ranked(self, findings: list[Finding]) -> list[Finding]:
        """Resonances by their error, then bound states, doubtful ones and the continuum."""
        if self.problem.fixed_eta:
            return sorted(findings, key=_rank) if self.problem.etas.any() else findings
        findings = _distinct(sorted(findings, key=_rank))
        if self.near is None:
            return findings
        near, answered = self.near, False
        ranked = []
        for finding in sorted(
            findings, key=lambda own: abs(own.state.energy - near) if own.state else np.inf
        ):
            state = finding.state
            if state is not None and finding.kind == "resonance":
                if answered:
                    continue
                is_far = verdict.is_far(state.energy, near, finding.height, state.total_error or 0.0)
                if is_far and not self.options.predicted:
                    doubt = f"it is {'bound' if state.bound else 'a resonance'}, but far from --near"
                    finding = replace(finding, state=replace(state, doubt=doubt), miss=verdict.DOUBT)
                answered = finding.kind == "resonance"
            ranked.append(finding)
        # Where nothing passes, the state that was asked for leads, whatever it is.
        return sorted(ranked, key=_rank if answered else lambda finding: finding.number)

    def result(self, ranked: list[Finding]) -> Result:
        problem, space, info = self.problem, self.system.space, self.problem.info
        if any(
            finding.kind == "resonance" and finding.state and not finding.state.bound for finding in ranked
        ):
            ranked = [finding for finding in ranked if finding.kind != "continuum"]
        states = [
            (f.kind, replace(f.state, trajectory=at)) for at, f in enumerate(ranked) if f.state is not None
        ]
        passed = [state for kind, state in states if kind == "resonance"]
        resonances = [state for state in passed if problem.fixed_eta or not state.bound]
        bound, doubtful = [s for s in passed if s.bound], [s for kind, s in states if kind == "doubtful"]
        # An iteration is judged on the states that it reports.
        converged = all(state.converged for state in passed) and bool(passed or not self.failures)
        warnings, notes = [*info.warnings], [*info.notes, *self.notes]
        (notes if converged else warnings).extend(dict.fromkeys(self.failures))
        if not resonances:
            warnings.append(NONE_FOUND + self._why_none(ranked, bound, doubtful))
        return Result(
            resonances=resonances,
            trajectories=[finding.trajectory for finding in ranked],
            bound_states=bound,
            references=space.labels,
            reference_names=tuple(space.names(space.labels[:_NAMED_REFERENCES])),
            settings=self._settings(ranked),
            version=package_version(),
            converged=converged,
            exact_energies=tuple(energy - (self.options.zero or 0.0) for energy in info.exact_energies),
            notes=tuple(notes),
            warnings=tuple(warnings),
            doubtful=doubtful,
        )

    def _why_none(self, ranked: list[Finding], bound: list[Resonance], doubtful: list[Resonance]) -> str:
        if bound and self.near is not None:
            return "the state is bound"
        etas = np.concatenate([self.system.searched, *(finding.trajectory.etas for finding in ranked)])
        where = "" if self.near is None else f" near {short_energy(self.near.real)}"
        parts = [f"nothing{where} passes for η from {etas.min():.2g} to {etas.max():.2g}"]
        parts += [f"{DOUBTFUL_AT}{short_energy(state.position)}: {state.doubt}" for state in doubtful[:2]]
        if not self.problem.open_range:
            advice = "leave the range of η open"
        elif self.near is not None:
            advice = "leave out --near"
        elif self.system.space.partition.block_count:
            advice = "add references, or give --near"
        else:
            advice = "if you expect one, begin the CAP later and give the basis more room beyond its onset"
        return "; ".join([*parts, f"next, {advice}"])

    def _settings(self, ranked: list[Finding]) -> dict[str, Any]:
        settings = self.options.settings | {"reference_count": len(self.system.space)}
        traits = solver_traits(self.options.solver)
        if traits.truncated:
            settings["order"] = self.problem.order
        if traits.whole_matrix:
            settings |= {"references": None, "select": None, "order": None}
        if not self.problem.fixed_eta:
            etas = np.concatenate([finding.trajectory.etas for finding in ranked])
            steps = len(ranked[0].trajectory.etas)
            settings |= {"eta_range": [float(etas.min()), float(etas.max())], "eta_steps": steps}
        return settings


def _rank(finding: Finding) -> tuple[int, bool, float]:
    state = finding.state
    if state is None or finding.kind != "resonance":
        return 2, False, finding.miss
    if state.bound:
        return 1, False, state.position
    return 0, state.error is None, state.total_error or state.velocity + (state.error or 0.0)


def _distinct(findings: list[Finding]) -> list[Finding]:
    """Two seeds may lead to one state. Degenerate states have other vectors, and both stay."""
    kept: list[Finding] = []
    for finding in findings:
        if not any(_same(finding, other) for other in kept):
            kept.append(finding)
    return kept


def _same(one: Finding, other: Finding) -> bool:
    if one.state is None or other.state is None or one.vector is None or other.vector is None:
        return False
    states = one.state, other.state
    spread = sum((state.cap_error or state.velocity) + (state.onset_error or 0.0) for state in states)
    count = min(len(one.vector.labels), len(other.vector.labels))
    shared = (one.vector.labels[:count] == other.vector.labels[:count]).reshape(count, -1).all(axis=1)
    left, right = (vector.coefficients[:count][shared] for vector in (one.vector, other.vector))
    overlap = abs(np.vdot(left, right)) / (np.linalg.norm(left) * np.linalg.norm(right) + 1e-300)
    uncertainty = 2 * spread + 1e-10 * abs(one.state.energy)
    return verdict.is_same(one.state.energy, other.state.energy, uncertainty, float(overlap))
