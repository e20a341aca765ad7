"""A provider's own states, each solved with its continuum alone, checked, and split into its channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from nhpt_core.arrays import Array
from nhpt_core.base.errors import ConvergenceError, InputError
from nhpt_core.protocols import Decay, SupportsDecays, supports
from nhpt_core.protocols.provider import MatrixElementProvider, info_of
from nhpt_core.protocols.runner import Runner
from nhpt_core.protocols.solver import Solver, solver_traits
from nhpt_core.results import Resonance, Result, Trajectory, WaveFunction
from nhpt_core.results.wording import NONE_FOUND
from nhpt_core.search.cross_check import checked, why_none
from nhpt_core.search.golden_rule import golden_rule
from nhpt_core.search.merging import merged, with_states
from nhpt_core.search.options import Names, Options, check_options
from nhpt_core.search.partial_widths import absorbed_fluxes, channels_of
from nhpt_core.search.report import package_version
from nhpt_core.search.sectors import Solve, own_runner
from nhpt_core.search.states import identified

_OF_THE_SERIES = ("references", "select", "window", "order")
_OF_THE_CAP = (*_OF_THE_SERIES, "accumulators", "etas", "eta_range", "eta_steps", "optimizer", "tolerance")
_NO_CAP = "a CAP cannot work for this state"


def wants_decays(provider: MatrixElementProvider, given: dict[str, Any]) -> bool:
    """One η asks for an eigenvalue of the whole matrix."""
    return supports(provider, SupportsDecays) and given["eta"] is None


def search_decays(
    provider: Any, given: dict[str, Any], options: Options, runner: Runner, solve: Solve, names: Names
) -> Result:
    info, zero = info_of(provider), options.zero or 0.0
    results = [
        _Run(decay, given, zero, own_runner(runner, number), solve, names).result()
        if decay.channels
        else _stable(decay, options)
        for number, decay in enumerate(_aimed_at(provider.decays(), options))
    ]
    result = merged(results, None) if results else _empty(options)
    warnings = [line for line in result.warnings if not line.startswith(NONE_FOUND)]
    if results and not result.resonances:
        warnings.append(NONE_FOUND + "; ".join(map(why_none, results)))
    named = {"references": options.settings["references"], "select": None, "near": options.settings["near"]}
    return replace(
        result,
        # By position, since errors that are nearly equal would order them by chance.
        resonances=sorted(result.resonances, key=lambda state: state.position),
        references=np.empty(0, dtype=int),
        reference_names=(),
        settings=result.settings | named,
        notes=tuple(dict.fromkeys([*info.notes, *result.notes])),
        warnings=tuple(dict.fromkeys([*info.warnings, *warnings])),
        levels=tuple(replace(level, energy=level.energy - zero) for level in provider.levels()),
    )


def studied_decay(provider: Any, given: dict[str, Any], names: Names) -> tuple[Any, dict[str, Any]]:
    """The model that a convergence study takes instead of the provider, with the options that aim at it."""
    options = check_options(provider, names, given)
    decays = [decay for decay in _aimed_at(provider.decays(), options) if decay.channels]
    if not decays:
        raise InputError("a convergence study needs a state that decays: a plain run lists them")
    decay = min(decays, key=_energy)
    if not any(_needs_cap(solver, names) for solver in decay.solvers):
        raise InputError(f"a convergence study needs a CAP, and {_NO_CAP}: use a plain run")
    return decay.model, given | {"near": _energy(decay) - (options.zero or 0.0)}


def _aimed_at(decays: Sequence[Decay], options: Options) -> Sequence[Decay]:
    if options.near is None:
        return decays
    near = options.near + (options.zero or 0.0)
    return sorted(decays, key=lambda decay: abs(_energy(decay) - near))[:1]


def _energy(decay: Decay) -> float:
    return float(next(iter(decay.model.candidates())).h_diagonal[0].real)


def _needs_cap(solver: Any, names: Names) -> bool:
    return not solver_traits(names.resolve("solvers", solver, Solver)).without_cap


def _empty(options: Options) -> Result:
    settings = options.settings | {"solver": None, "order": None, "reference_count": 0}
    return Result([], [], [], np.empty(0, dtype=int), (), settings, package_version())


def _stable(decay: Decay, options: Options) -> Result:
    energy = complex(_energy(decay) - (options.zero or 0.0))
    state = Resonance(energy, 0.0, False, 0.0, 0, bound=True)
    state = identified(decay.model, state, WaveFunction(np.zeros(1, dtype=int), np.ones(1)))
    if options.wave_functions:
        state = replace(state, wave_function=_expanded(decay, np.ones(1)))
    reason = f"{state.character or 'the state'} has no open channel: it is stable against electron emission"
    path = Trajectory(np.zeros(1), np.array([energy]), np.zeros(1, dtype=complex))
    return replace(
        _empty(options), bound_states=[state], trajectories=[path], warnings=(NONE_FOUND + reason,)
    )


def _expanded(decay: Decay, coefficients: Array) -> WaveFunction:
    whole = decay.expand(coefficients + 0j)
    return WaveFunction(np.arange(len(whole)), whole)


@dataclass(frozen=True)
class _Run:
    decay: Decay
    given: dict[str, Any]
    zero: float
    runner: Runner
    solve: Solve
    names: Names

    def result(self) -> Result:
        """The user's solver is checked too, by those of the other kind, but none takes its place."""
        asked, solvers = self.given["solver"], self.decay.solvers
        # Whoever chooses references or an order means the series.
        is_series = self.given["accumulators"] or any(self.given[name] is not None for name in _OF_THE_SERIES)
        if asked is None and is_series:
            asked = "perturbation"
        if asked is None:
            results = [self._solved(solver) for solver in solvers]
            first = next((result for result in results if result.resonances), results[0])
            return reduce(checked, [result for result in results if result is not first], first)
        with_cap = _needs_cap(asked, self.names)
        others = [solver for solver in solvers if _needs_cap(solver, self.names) != with_cap]
        if is_series and not with_cap:
            raise InputError(
                "a solver without a CAP takes this provider's own state, and no references or order"
            )
        first = self._solved(asked, is_asked=True)
        if with_cap and len(others) == len(solvers):
            doubtful = [replace(state, doubt=_NO_CAP) for state in (*first.resonances, *first.doubtful)]
            first = replace(first, resonances=[], doubtful=doubtful, warnings=(NONE_FOUND + _NO_CAP,))
        return reduce(checked, map(self._solved, others), first)

    def _solved(self, solver: Any, is_asked: bool = False) -> Result:
        model: Any = self.decay.model
        given = self.given | {
            "solver": solver,
            "wave_functions": True,
            "near": _energy(self.decay) - self.zero,
        }
        if not _needs_cap(solver, self.names):
            given |= ({} if is_asked else dict.fromkeys(_OF_THE_CAP)) | {"references": [0]}
            result, items = golden_rule(model, check_options(model, self.names, given), self.runner, True)
            return with_states(result, lambda state: self._finished(state, items[state.trajectory].fluxes))
        if given["etas"] is None and given["eta_range"] is None:
            given["eta_range"] = info_of(model).defaults.get("eta_range")
        try:
            result = self.solve(model, given, self.runner)
        except ConvergenceError as error:
            if is_asked:
                raise
            empty = _empty(check_options(model, self.names, given))
            settings = empty.settings | {"solver": solver}
            return replace(empty, settings=settings, converged=False, warnings=(NONE_FOUND + str(error),))

        def split(state: Resonance) -> Resonance | None:
            """A search may also come upon a level of the continuum, which is not what was asked for."""
            assert state.wave_function is not None
            vector = state.wave_function.coefficients
            is_it = np.abs(vector).argmax() == 0
            return self._finished(state, absorbed_fluxes(model, state.eta, vector)) if is_it else None

        return with_states(result, split)

    def _finished(self, state: Resonance, fluxes: Array | None) -> Resonance:
        assert state.wave_function is not None
        wave = (
            _expanded(self.decay, state.wave_function.coefficients) if self.given["wave_functions"] else None
        )
        channels = () if fluxes is None else channels_of(self.decay, state, fluxes, self.zero)
        return replace(state, channels=channels, wave_function=wave)
