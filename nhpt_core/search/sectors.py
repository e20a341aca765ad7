"""A provider's independent sectors: each is searched by itself, in its reduction if it offers one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nhpt_core.arrays import Array, Labels
from nhpt_core.base.errors import ConvergenceError
from nhpt_core.protocols import Reduction, SupportsDoubt, SupportsReduction, SupportsSectors, supports
from nhpt_core.protocols.provider import MatrixElementProvider
from nhpt_core.protocols.runner import Runner, Store, entry_key
from nhpt_core.results import Resonance, Result, WaveFunction
from nhpt_core.results.wording import short_energy
from nhpt_core.search.merging import merged, with_states, without_vectors
from nhpt_core.search.options import Options
from nhpt_core.search.reduced import search_reduced
from nhpt_core.search.states import wave_function

# A search of one provider, with the keyword arguments of `find_resonances`.
Solve = Callable[[MatrixElementProvider, dict[str, Any], Runner], Result]
Sector = tuple[MatrixElementProvider, Labels | None]

# Whoever gives one of these has chosen a method, which a reduction would override.
_METHOD = ("references", "select", "window", "order", "solver", "tolerance")


def search(
    provider: MatrixElementProvider, given: dict[str, Any], options: Options, runner: Runner, solve: Solve
) -> Result:
    """A list of references is in the labels of the whole, which is then searched as one."""
    sectors = sectors_of(provider) if np.ndim(given["references"]) == 0 else [(provider, None)]
    is_open = all(given[name] is None for name in _METHOD) and not options.accumulators
    is_reduced = is_open and all(supports(sector, SupportsReduction) for sector, _ in sectors)
    if not (is_reduced or supports(provider, SupportsDoubt)) and sectors[0][1] is None:
        result = solve(provider, given, runner)
        return result if given["wave_functions"] else without_vectors(result)
    reductions = list(_reductions(provider, len(sectors), runner)) if is_reduced else []
    results = []
    for number, (sector, labels) in enumerate(runner.track("the sectors", sectors, len(sectors))):
        if is_reduced:
            result = search_reduced(
                sector, reductions[number], given, options, own_runner(runner, number), solve
            )
        else:
            result = solve(sector, given, own_runner(runner, number))
        result = _doubted(sector, result)
        results.append(
            lifted(provider, labels, result if given["wave_functions"] else without_vectors(result))
        )
    result = merged(results, options.near)
    if not is_reduced:
        return result
    top = short_energy(min(reduction.ceiling for reduction in reductions) - (options.zero or 0.0))
    etas = " and for η from {:g} to {:g}".format(*ends) if (ends := options.settings["eta_range"]) else ""
    return replace(
        result, notes=(*result.notes, f"searched up to {top}{etas}, in a subspace of the low states")
    )


def locate(
    provider: MatrixElementProvider, given: dict[str, Any], options: Options, runner: Runner, solve: Solve
) -> tuple[MatrixElementProvider, Labels | None, complex | None]:
    """For a study of one state: its sector, that sector's labels, and its energy in the reduction."""
    sectors = sectors_of(provider)
    if not all(supports(sector, SupportsReduction) for sector, _ in sectors):
        return provider, None, options.near
    plain = given | dict.fromkeys(_METHOD) | {"accumulators": (), "wave_functions": True}
    result = search(provider, plain, replace(options, accumulators=()), runner, solve)
    state = next(iter([*result.resonances, *result.bound_states]), None)
    if state is None or state.wave_function is None:
        raise ConvergenceError(f"there is no state to converge: {result.warnings[-1]}")
    leading = state.wave_function.labels[np.abs(state.wave_function.coefficients).argmax()]
    sector, labels = next(own for own in sectors if own[1] is None or leading in own[1])
    return sector, labels, state.energy


def sectors_of(provider: MatrixElementProvider) -> Sequence[Sector]:
    return provider.sectors() if supports(provider, SupportsSectors) else [(provider, None)]


def _reduce(provider: Any, number: int) -> dict[str, Array]:
    sector: Any = sectors_of(provider)[number][0]
    return {name: np.asarray(value) for name, value in vars(sector.reduction()).items()}


def _reductions(provider: MatrixElementProvider, count: int, runner: Runner) -> Iterator[Reduction]:
    """They are the costly part, so the executor builds them and the checkpoint keeps them."""
    store, keys = runner.checkpoint, [entry_key("reduction", number) for number in range(count)]
    known = [None if store is None else store.get(key) for key in keys]
    missing = [number for number, arrays in enumerate(known) if arrays is None]
    built = runner.track("the subspaces", runner.executor.map(_reduce, provider, missing), len(missing))
    for key, arrays in zip(keys, known, strict=True):
        if arrays is None:
            arrays = next(built)
            if store is not None:
                store.put(key, arrays)
        yield Reduction(
            arrays["h"], arrays["w"], arrays["onset_change"], float(arrays["ceiling"]), arrays["basis"]
        )
    # The executor ends its pass only when it is asked for more.
    next(built, None)


@dataclass(frozen=True)
class _SectorStore:
    """Labels repeat from sector to sector, and so would the keys."""

    store: Store
    number: int

    def get(self, key: str) -> dict[str, Array] | None:
        return self.store.get(entry_key(self.number, key))

    def put(self, key: str, arrays: dict[str, Array]) -> None:
        self.store.put(entry_key(self.number, key), arrays)


def own_runner(runner: Runner, number: int) -> Runner:
    store = runner.checkpoint
    return runner if store is None else replace(runner, checkpoint=_SectorStore(store, number))


def _doubted(provider: MatrixElementProvider, result: Result) -> Result:
    """At a fixed η nothing is judged."""
    if not supports(provider, SupportsDoubt) or result.settings["eta"] is not None:
        return result

    def judged(state: Resonance) -> Resonance | None:
        assert state.wave_function is not None
        doubt = provider.doubt(state.wave_function.labels, state.wave_function.coefficients)
        if doubt is None or state.bound:
            return state
        return None if state.doubt else replace(state, doubt=doubt)

    result = with_states(result, judged)
    return replace(
        result,
        resonances=[state for state in result.resonances if not state.doubt],
        doubtful=[state for state in (*result.resonances, *result.doubtful) if state.doubt],
    )


def lifted(provider: MatrixElementProvider, labels: Labels | None, result: Result) -> Result:
    """In the labels of the whole."""
    if labels is None:
        return result

    def lift(state: Resonance) -> Resonance:
        if (wave := state.wave_function) is None:
            return state
        whole = wave_function(provider, WaveFunction(labels[wave.labels], wave.coefficients))
        return replace(state, wave_function=whole)

    return replace(with_states(result, lift), references=labels[result.references])
