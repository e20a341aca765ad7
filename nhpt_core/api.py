"""The entry points: one run, a run over growing reference spaces, and a scan."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from nhpt_core.base.errors import InputError, ResonanceWarning
from nhpt_core.protocols import supports
from nhpt_core.protocols.accumulator import OrderAccumulator
from nhpt_core.protocols.executor import Executor
from nhpt_core.protocols.optimizer import EtaOptimizer
from nhpt_core.protocols.provider import MatrixElementProvider, ProviderInfo, info_of
from nhpt_core.protocols.runner import Progress, Runner
from nhpt_core.protocols.selector import ReferenceSelector
from nhpt_core.protocols.solver import Solver, solver_traits
from nhpt_core.registry import Registry
from nhpt_core.results import Convergence, Result
from nhpt_core.results.scan import Scan
from nhpt_core.running.setup import open_runner
from nhpt_core.search.decays import search_decays, studied_decay, wants_decays
from nhpt_core.search.golden_rule import golden_rule
from nhpt_core.search.merging import without_vectors
from nhpt_core.search.options import Names, Options, check_options
from nhpt_core.search.pipeline import Pipeline
from nhpt_core.search.route import with_route
from nhpt_core.search.sectors import lifted, locate, search
from nhpt_core.search.states import LEADING
from nhpt_core.studies.convergence import reference_counts, study
from nhpt_core.studies.points import Point
from nhpt_core.studies.scans import StateScan, check_lengths, point_options
from nhpt_core.studies.tolerance import within_tolerance


def find_resonances(
    provider: MatrixElementProvider,
    *,
    references: int | ArrayLike | None = None,
    select: str | ReferenceSelector | None = None,
    window: Sequence[float | str] | None = None,
    order: int | None = None,
    accumulators: Sequence[str | OrderAccumulator] = (),
    solver: str | Solver | None = None,
    tolerance: float | str | None = None,
    eta: float | None = None,
    etas: ArrayLike | None = None,
    eta_range: Sequence[float] | None = None,
    eta_steps: int | None = None,
    optimizer: str | EtaOptimizer | None = None,
    near: complex | str | None = None,
    zero: float | str | None = None,
    wave_functions: bool = False,
    executor: str | Executor | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    memory: int | str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    registry: Registry | None = None,
) -> Result:
    """The eigenvalues of H − iηW that stand still as η and the CAP's onset change, the most certain first.

    None stands for the provider's default, or else for nhpt's choice, which the result's notes name. An
    energy is a number in hartree, or text with a unit ("2.6eV"). Bad input raises InputError. Finding
    nothing, and doubts about the first state, are also issued as ResonanceWarning.
    """
    given = _with_range(provider, {name: value for name, value in locals().items() if name != "provider"})
    names = Names(registry)
    with _opened(provider, given, names) as (options, runner):
        if wants_decays(provider, given):
            result = search_decays(provider, given, options, runner, partial(_solve, names), names)
        else:
            result = search(provider, given, options, runner, partial(_solve, names))
    return _announced(result, info_of(provider))


def converge(
    provider: MatrixElementProvider, *, references: int | Sequence[int] | None = None, **options: Any
) -> Convergence:
    """One state over growing reference spaces, extrapolated to a vanishing second-order correction.

    `references` is the largest count, or all the counts. The other options are those of `find_resonances`.
    """
    bound = inspect.signature(find_resonances).bind(provider, **options)
    bound.apply_defaults()
    names = Names(options.get("registry"))
    given, info = bound.kwargs, info_of(provider)
    if wants_decays(provider, given):
        provider, given = studied_decay(provider, given, names)
    counts = reference_counts(references, provider, options.get("select"), names)
    given = _with_range(provider, {**given, "references": counts[-1]})
    with _opened(provider, given, names, counts) as (checked, runner):
        sector, labels, near = locate(provider, given, checked, runner, partial(_solve, names))
        checked = with_route(sector, replace(checked, near=near), names)
        convergence = study(Pipeline(sector, checked, runner), checked, counts)
    result = convergence.result if given["wave_functions"] else without_vectors(convergence.result)
    return replace(convergence, result=_announced(lifted(provider, labels, result), info))


def scan(
    factory: Callable[..., MatrixElementProvider],
    parameters: Mapping[str, Sequence[Any]],
    *,
    run: Callable[..., Result | Convergence] = find_resonances,
    **options: Any,
) -> Scan:
    """One state, followed while the lists in `parameters` advance together.

    Of `parameters` and `options`, those that `find_resonances` knows go to `run`, which may also be
    `converge`. The others go to `factory`, which returns the provider of a point.
    """
    if not parameters:
        raise InputError("a scan needs a list of values for at least one parameter")
    check_lengths(parameters)
    known, followed = inspect.signature(find_resonances).parameters, StateScan(parameters)

    def prepare(index: int) -> Point:
        own = point_options(options, parameters, index)
        provider = factory(**{name: value for name, value in own.items() if name not in known})
        method = {name: value for name, value in own.items() if name in known}
        return Point(provider, run, method, study=run is not find_resonances)

    followed.run(prepare)
    result = followed.so_far()
    for warning in result.warnings:
        warnings.warn(warning, ResonanceWarning, stacklevel=2)
    return result


def _with_range(provider: MatrixElementProvider, given: dict[str, Any]) -> dict[str, Any]:
    if any(given[name] is not None for name in ("eta", "etas", "eta_range")):
        return given
    return given | {"eta_range": info_of(provider).defaults.get("eta_range")}


@contextmanager
def _opened(
    provider: MatrixElementProvider, given: dict[str, Any], names: Names, counts: list[int] | None = None
) -> Iterator[tuple[Options, Runner]]:
    if not supports(provider, MatrixElementProvider):
        raise InputError(
            f"{type(provider).__name__} is not a provider: wrap matrices in MatrixProvider(H, W)"
        )
    options = _checked(provider, names, given)
    settings = options.settings if counts is None else options.settings | {"references": counts}
    with open_runner(provider, given, settings, lambda: names.registry) as runner:
        yield options, runner


def _checked(provider: MatrixElementProvider, names: Names, given: dict[str, Any]) -> Options:
    options = check_options(provider, names, given)
    return replace(options, wave_functions=False) if given["wave_functions"] is LEADING else options


def _solve(names: Names, provider: MatrixElementProvider, given: dict[str, Any], runner: Runner) -> Result:
    options = _checked(provider, names, given)
    if solver_traits(options.solver).without_cap:
        is_chosen = any(given[name] is not None for name in ("references", "select", "window"))
        return golden_rule(provider, options, runner, is_chosen)[0]
    options = with_route(provider, options, names)
    pipeline = Pipeline(provider, options, runner)
    if options.tolerance is None:
        return pipeline.run(options).result
    return within_tolerance(provider, pipeline, options, names)


def _announced(result: Result, info: ProviderInfo) -> Result:
    for warning in (*result.warnings, *(result.resonances[0].warnings if result.resonances else ())):
        warnings.warn(warning, ResonanceWarning, stacklevel=3)
    return replace(result, unit=info.unit)
