"""The two entry points: one run, and a run over growing reference spaces."""

import inspect
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numpy.typing import ArrayLike

from nhpt_core.errors import InputError, ResonanceWarning
from nhpt_core.protocols.accumulator import OrderAccumulator
from nhpt_core.protocols.executor import Executor
from nhpt_core.protocols.optimizer import EtaOptimizer
from nhpt_core.protocols.provider import MatrixElementProvider
from nhpt_core.protocols.selector import ReferenceSelector
from nhpt_core.protocols.solver import Solver
from nhpt_core.registry import Registry
from nhpt_core.results import Convergence, Result
from nhpt_core.running.runner import Progress
from nhpt_core.running.setup import open_runner
from nhpt_core.search.convergence import reference_counts, study
from nhpt_core.search.options import Names, Options, check_options
from nhpt_core.search.pipeline import Pipeline
from nhpt_core.search.tolerance import within_tolerance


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
    """The eigenvalues of H − iηW at which |η dE/dη| has a minimum, the most credible first.

    None stands for the provider's default, or else nhpt's: the 40 lowest references, second order, and a
    range of η found from the matrices. An energy is a number in hartree, or text with a unit ("2.6eV").
    Bad input raises InputError. Doubts about the first state are also issued as ResonanceWarning.
    """
    given = {name: value for name, value in locals().items() if name != "provider"}
    with _opened(provider, given) as (pipeline, options, names):
        if options.tolerance is None:
            return _announced(pipeline.run(options).result)
        return _announced(within_tolerance(provider, pipeline, options, names))


def converge(
    provider: MatrixElementProvider, *, references: int | Sequence[int] | None = None, **options: Any
) -> Convergence:
    """One state over growing reference spaces, extrapolated to a vanishing second-order correction.

    `references` is the largest count, or all the counts. The other options are those of `find_resonances`.
    """
    bound = inspect.signature(find_resonances).bind(provider, **options)
    bound.apply_defaults()
    counts = reference_counts(references, provider, options.get("select"))
    with _opened(provider, {**bound.kwargs, "references": counts[-1]}, counts) as (pipeline, checked, _):
        convergence = study(pipeline, checked, counts)
    _announced(convergence.result)
    return convergence


@contextmanager
def _opened(
    provider: MatrixElementProvider, given: dict[str, Any], counts: list[int] | None = None
) -> Iterator[tuple[Pipeline, Options, Names]]:
    if not isinstance(provider, MatrixElementProvider):
        raise InputError(
            f"{type(provider).__name__} is not a provider: wrap matrices in MatrixProvider(H, W)"
        )
    names = Names(given["registry"])
    options = check_options(provider, names, given)
    settings = options.settings if counts is None else options.settings | {"references": counts}
    with open_runner(provider, given, settings, lambda: names.registry) as runner:
        yield Pipeline(provider, options, runner), options, names


def _announced(result: Result) -> Result:
    for warning in (*result.warnings, *(result.resonances[0].warnings if result.resonances else ())):
        warnings.warn(warning, ResonanceWarning, stacklevel=3)
    return result
