"""A run whose solver needs no CAP: the references hold the state, and the complement is its continuum."""

from dataclasses import replace

import numpy as np

from nhpt_core.arrays import Labels
from nhpt_core.base.errors import InputError
from nhpt_core.choice.landscape import absorbed
from nhpt_core.protocols import Selection, SupportsIndexing, supports
from nhpt_core.protocols.problem import Problem
from nhpt_core.protocols.provider import MatrixElementProvider, info_of
from nhpt_core.protocols.runner import Runner
from nhpt_core.protocols.solver import Description, Seed
from nhpt_core.results import Resonance, Result, Trajectory
from nhpt_core.results.wording import NONE_FOUND, short_energy
from nhpt_core.search.options import Options
from nhpt_core.search.report import package_version
from nhpt_core.search.route import QUICK_EIGENBASIS
from nhpt_core.search.states import record
from nhpt_core.series.references import ReferenceSpace

_MOST_STATES = 10
# A width passes if its error, which is twice that of the energy, is under this share of it.
_RESOLVED = 0.5


def golden_rule(
    provider: MatrixElementProvider, options: Options, runner: Runner, own_references: bool
) -> tuple[Result, list[Description]]:
    """The result, and the solver's description of each of its trajectories.

    Unless the user chose `own_references`, they are the functions that the CAP leaves alone.
    """
    info, zero, solver = info_of(provider), options.zero or 0.0, options.settings["solver"]
    has_etas = options.etas is not None and not {"eta", "eta_range"} & set(info.defaults)
    if has_etas or options.eta_steps or options.tolerance or options.order is not None:
        raise InputError("a solver without a CAP takes no η, order or tolerance")
    listed = provider
    if not supports(listed, SupportsIndexing):
        raise InputError(
            f"the {solver} solver needs a basis that can be listed, as a provider's --space makes it"
        )
    near, window = options.near, options.window
    problem = Problem(
        provider,
        np.zeros(1),
        options.count,
        None if near is None else near + zero,
        window and (window[0] + zero, window[1] + zero),
        runner=runner,
        labels=options.labels,
    )
    cap = listed.diagonals(0, listed.size)[1].real
    labels = _selected(problem, options) if own_references else np.flatnonzero(~absorbed(cap))
    if not 0 < len(labels) < min(listed.size, QUICK_EIGENBASIS):
        raise InputError(
            f"the {solver} solver needs a few references that hold the state and leave out its continuum, "
            f"not {len(labels)} of {listed.size} functions: give --references"
        )
    space = ReferenceSpace(provider, labels, runner)
    seeds, notes = _seeds(space, problem.near, cap.max())
    numbers = np.arange(len(seeds))
    items = options.solver.follow(problem, space, seeds).describe(numbers, np.zeros(len(seeds)))
    states = [
        replace(_judged(space, item, zero, options.wave_functions), trajectory=number)
        for number, item in enumerate(items)
    ]
    resonances = sorted((s for s in states if s.doubt is None), key=lambda state: state.error or 0.0)
    reasons = "; ".join(f"at {short_energy(s.position)}, {s.doubt}" for s in states[:2])
    named = {} if own_references else {"references": None, "select": None}
    result = Result(
        resonances=resonances,
        trajectories=[Trajectory(np.zeros(1), np.array([s.energy]), np.zeros(1, complex)) for s in states],
        bound_states=[],
        references=labels,
        reference_names=tuple(space.names(labels)),
        settings=options.settings | named | {"reference_count": len(labels), "optimizer": None},
        version=package_version(),
        exact_energies=tuple(energy - zero for energy in info.exact_energies),
        notes=(*info.notes, *notes),
        warnings=(*info.warnings, *([] if resonances else [NONE_FOUND + reasons])),
        doubtful=[state for state in states if state.doubt is not None and state.error is not None],
    )
    return result, items


def _selected(problem: Problem, options: Options) -> Labels:
    chosen = options.selector.select(problem)
    labels = np.asarray(chosen.labels if isinstance(chosen, Selection) else chosen)
    if len(np.unique(labels)) < len(labels):
        raise InputError("a reference is listed twice")
    return labels


def _seeds(space: ReferenceSpace, near: complex | None, strongest: float) -> tuple[list[Seed], list[str]]:
    """The eigenstates of the references, but for those that the CAP would absorb: they are continuum."""
    h, w = space.dense_matrices
    if not info_of(space.provider).symmetric or np.imag(h).any():
        raise InputError("a solver without a CAP needs a real, symmetric H")
    energies, vectors = np.linalg.eigh(h.real)
    (kept,) = np.nonzero(~absorbed(np.append(np.sum(vectors * (w.real @ vectors), axis=0), strongest))[:-1])
    if not len(kept):
        raise InputError("the references hold only continuum, which the CAP absorbs: choose others")
    if near is not None:
        kept = kept[[np.abs(energies[kept] - near.real).argmin()]]
    seeds = [Seed(0.0, vectors[:, n] + 0j, complex(energies[n])) for n in kept[:_MOST_STATES]]
    note = f"only the lowest {_MOST_STATES} of {len(kept)} states are followed: --near finds the others"
    return seeds, [note] * (len(kept) > _MOST_STATES)


def _judged(space: ReferenceSpace, item: Description, zero: float, with_vector: bool) -> Resonance:
    terms = item.terms and item.terms | {"0": item.terms["0"] - zero}
    state = record(space, replace(item, energy=item.energy - zero, terms=terms), 0.0, 0.0, with_vector)
    if state.error is None:
        return replace(state, doubt="; ".join(state.warnings) or "its width has no error estimate")
    is_resolved = 2 * state.error < _RESOLVED * state.width
    doubt = "its width is not well above its error: it couples too strongly, or the basis is too coarse"
    return replace(state, total_error=state.error, doubt=None if is_resolved else doubt)
