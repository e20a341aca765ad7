"""From the matrix that a task solved back to the functions of the run's provider."""

from dataclasses import replace
from typing import Any

import numpy as np

from nhpt_core.arrays import Array, dot, multiply, real_columns
from nhpt_core.assemble.partial_widths import absorbed_fluxes, channels_of
from nhpt_core.assemble.refinement import Refined, refined
from nhpt_core.base.machine import memory_limit
from nhpt_core.judge.findings import Finding, Solution
from nhpt_core.judge.rules import with_providers_doubt
from nhpt_core.protocols import (
    Decay,
    Reduction,
    SupportsCharacter,
    SupportsIndexing,
    SupportsMethodError,
    SupportsProfile,
    supports,
)
from nhpt_core.protocols.labels import names_of
from nhpt_core.protocols.provider import MatrixElementProvider, info_of
from nhpt_core.results import Profile, Resonance, WaveFunction
from nhpt_core.results.remarks import PERHAPS_BOUND
from nhpt_core.running.tasks import Task

# At a fixed η the eigenvalue itself was asked for, and so many steps may improve it.
_STEPS = 8
_NUMBERS_AT_ONCE = 1 << 20
_COMPONENTS = 5
# Of a reduction's vector that nobody asked for, the largest coefficients are enough.
_MOST_KEPT = 1 << 18


def lifted(solution: Solution) -> Solution:
    """The solution with its states named, and in the provider's labels. The solver's own work is let go."""
    task, findings = solution.task, list(solution.findings)
    listed = [at for at, finding in enumerate(findings) if finding.listed]
    step = max(1, min(_NUMBERS_AT_ONCE, memory_limit() // 2000) // getattr(task.sector, "size", 1))
    for start in task.runner.track("the states", starts := range(0, len(listed), step), len(starts)):
        some = [findings[at] for at in listed[start : start + step]]
        some = (
            [with_providers_doubt(task, finding) for finding in some]
            if task.reduction is None
            else _expanded(task, task.reduction, some)
        )
        for at, finding in zip(listed[start : start + step], some, strict=True):
            findings[at] = _in_whole(task, finding)
    if task.reduction is not None:
        scope = (
            (task.subspace.floor if task.subspace else -np.inf) - task.zero,
            task.reduction.ceiling - task.zero,
        )
        return Solution(task, findings, scope=scope, screened=solution.screened, converged=solution.converged)
    references = solution.references if task.labels is None else task.labels[solution.references]
    return replace(solution, findings=findings, references=references, work=None)


def wave_function(provider: MatrixElementProvider, vector: WaveFunction) -> WaveFunction:
    """The vector as the user gets it: whole where the functions can be listed, and with its profile."""
    if supports(provider, SupportsIndexing):
        vector = WaveFunction(np.arange(provider.size), _dense(vector, provider.size))
    # The sign is free: fix it, so that results repeat.
    largest = vector.coefficients[np.abs(vector.coefficients).argmax()]
    vector = replace(vector, coefficients=vector.coefficients * (-1 if largest.real < 0 else 1))
    if not supports(provider, SupportsProfile):
        return vector
    return replace(vector, profile=Profile(*provider.profile(vector.labels, vector.coefficients)))


def _dense(vector: WaveFunction | None, size: int) -> Array:
    assert vector is not None
    coefficients = np.zeros(size, dtype=complex)
    coefficients[vector.labels] = vector.coefficients
    return coefficients


def _expanded(task: Task, reduction: Reduction, findings: list[Finding]) -> list[Finding]:
    """States of a reduction in their sector's functions, with the subspace's error added or removed."""
    sector: Any = task.sector
    own = np.column_stack([_dense(finding.vector, len(reduction.h)) for finding in findings])
    vectors, labels = multiply(reduction.basis, own), np.arange(sector.size)
    if task.subspace is None:
        vectors = np.ascontiguousarray(sector.expand(real_columns(vectors)), dtype=float).view(complex)
    findings = [
        with_providers_doubt(task, replace(finding, vector=WaveFunction(labels, vector)))
        for finding, vector in zip(findings, vectors.T, strict=True)
    ]
    # The whole matrix is dear, and is not spent on a state that its provider has ruled out.
    states = {at: state for at, finding in enumerate(findings) if (state := finding.listed)}
    if not states:
        return findings
    etas = np.array([state.eta for state in states.values()])
    own, vectors = own[:, list(states)], vectors[:, list(states)]
    images = multiply(reduction.h, own) - 1j * etas * multiply(reduction.w, own)
    before = dot(own, images) / dot(own, own)
    if task.subspace is not None:
        energies = [state.energy + task.zero for state in states.values()]
        whole = Refined(vectors, before, np.array(list(map(task.subspace.error, etas, energies, vectors.T))))
    else:
        # A function that lies close to a state is in the subspace, so a smaller distance means nothing.
        nearest = abs(reduction.ceiling - reduction.h.diagonal().real.min()) / 4
        whole = refined(sector, etas, vectors, nearest, _STEPS if task.method.fixed_eta else 0)
    for column, (at, state) in enumerate(states.items()):
        energy = state.energy + complex(whole.energies[column] - before[column])
        errors: Any = {
            name: known + float(whole.errors[column])
            for name in ("error", "total_error")
            if (known := getattr(state, name)) is not None
        }
        state = replace(state, energy=energy, terms={"0": energy}, **errors)
        findings[at] = replace(
            findings[at], state=state, vector=WaveFunction(labels, whole.vectors[:, column])
        )
    return findings


def _in_whole(task: Task, finding: Finding) -> Finding:
    state, vector = finding.listed, finding.vector
    if state is None or vector is None:
        return finding
    provider = task.provider if task.sector is None else task.sector
    state = _with_method_error(provider, _named(provider, state, vector), vector, task.zero)
    options = task.method.options
    is_wanted = options.wave_functions or options.channels or task.reduction is None or task.decay
    if not is_wanted and len(vector.labels) > _MOST_KEPT:
        kept = np.sort(np.argpartition(np.abs(vector.coefficients), -_MOST_KEPT)[-_MOST_KEPT:])
        vector = WaveFunction(vector.labels[kept], vector.coefficients[kept])
    if task.decay is not None:
        state = _with_channels(task.decay, state, finding, task.zero)
        if task.decay.degeneracy > 1:
            state = replace(state, properties=state.properties | {"degeneracy": float(task.decay.degeneracy)})
    elif task.labels is not None:
        vector = WaveFunction(task.labels[vector.labels], vector.coefficients)
    return replace(finding, state=state, vector=vector)


def in_functions_of(
    provider: MatrixElementProvider, decay: Decay | None, vector: WaveFunction
) -> WaveFunction:
    """The wave function of a lifted state. That of a decay is expanded only now, since few want it."""
    if decay is not None:
        model: Any = decay.model
        whole = decay.expand(_dense(vector, model.size))
        vector = WaveFunction(np.arange(len(whole)), whole)
    return wave_function(provider, vector)


def _with_channels(decay: Decay, state: Resonance, finding: Finding, zero: float) -> Resonance:
    model: Any = decay.model
    fluxes = (
        absorbed_fluxes(model, state.eta, _dense(finding.vector, model.size)) if state.eta else finding.fluxes
    )
    return state if fluxes is None else replace(state, channels=channels_of(decay, state, fluxes, zero))


def _named(provider: MatrixElementProvider, state: Resonance, vector: WaveFunction) -> Resonance:
    """The state with the leading components and the character of its vector."""
    weights = np.abs(vector.coefficients) ** 2
    leading = _largest(weights.astype(np.float32), _COMPONENTS)
    names, shares = names_of(provider, vector.labels[leading]), (weights[leading] / weights.sum()).tolist()
    state = replace(state, components=tuple(zip(names, shares, strict=True)))
    if not supports(provider, SupportsCharacter):
        return state
    return replace(state, character=provider.character(vector.labels, vector.coefficients))


def _largest(sizes: Array, count: int) -> Array:
    """Their places, by falling size and then in order. Most of a long vector need not be sorted."""
    (places,) = np.nonzero(sizes >= np.partition(sizes, -count)[-count] if len(sizes) > count else sizes >= 0)
    return np.asarray(places[np.argsort(-sizes[places], kind="stable")[:count]])


def _with_method_error(
    provider: MatrixElementProvider, state: Resonance, vector: WaveFunction, zero: float
) -> Resonance:
    energy, threshold = state.energy + zero, info_of(provider).threshold
    if not supports(provider, SupportsMethodError):
        return state
    if (errors := provider.method_error(energy, vector.labels, vector.coefficients)) is None:
        return state
    state = replace(state, method_error=float(errors[0]), method_width_error=float(errors[1]))
    if threshold is None or abs(energy.real - threshold) > errors[0] + (state.total_error or 0.0):
        return state
    return replace(state, warnings=(*state.warnings, PERHAPS_BOUND))
