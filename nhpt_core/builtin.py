"""The core's own selectors, optimizers, accumulators and solver, registered like any plugin's."""

from nhpt_core.hooks import Factories, hookimpl
from nhpt_core.optimizers import FixedEta, Grid, RefinedGrid
from nhpt_core.search.adaptive import AdaptiveSelector
from nhpt_core.search.selectors import FirstSelector, ListSelector, LowestSelector, WindowSelector
from nhpt_core.series.printed import PrintedFourthOrder
from nhpt_core.series.solver import PerturbationSolver
from nhpt_core.series.terms import FourthOrder, SecondOrder, ThirdOrder

BUILT_IN: dict[str, Factories] = {
    "selectors": {
        "lowest": LowestSelector,
        "first": FirstSelector,
        "window": WindowSelector,
        "list": ListSelector,
        "adaptive": AdaptiveSelector,
    },
    "optimizers": {"fixed": FixedEta, "grid": Grid, "refine": RefinedGrid},
    "accumulators": {
        "second": SecondOrder,
        "third": ThirdOrder,
        "fourth": FourthOrder,
        "fourth-printed": PrintedFourthOrder,
    },
    "solvers": {"perturbation": PerturbationSolver},
}


@hookimpl
def nhpt_selectors() -> Factories:
    return BUILT_IN["selectors"]


@hookimpl
def nhpt_optimizers() -> Factories:
    return BUILT_IN["optimizers"]


@hookimpl
def nhpt_accumulators() -> Factories:
    return BUILT_IN["accumulators"]


@hookimpl
def nhpt_solvers() -> Factories:
    return BUILT_IN["solvers"]
