"""The options that every provider shares, for `run`, `converge`, `export` and job files."""

from dataclasses import replace
from typing import Any

from nhpt_core.cli.parameters import (
    REQUIRED,
    Parameter,
    items_of,
    read_flag,
    read_integer,
    read_number,
    read_path,
    read_several,
    read_string,
    read_tuple,
)
from nhpt_core.units import parse_energy


def _read_energy(given: Any) -> float:
    try:
        return read_number(given)
    except ValueError:
        return parse_energy(read_string(given))


def _read_references(given: Any) -> int | list[int]:
    is_list = isinstance(given, list) or (isinstance(given, str) and "," in given)
    if not is_list:
        return read_integer(given)
    if any(isinstance(item, str) and len(item) > 1 and item[0] == "0" for item in items_of(given)):
        raise ValueError(f"{given!r} would be a list: write a number without a thousands separator")
    return [read_integer(item) for item in items_of(given)]


def _flag(name: str, help_text: str) -> Parameter:
    return Parameter(name, read_flag, "", help_text, "flag", default=False)


_REFERENCES = Parameter(
    "references", _read_references, "N|I,J,...", "How many references, or their indices from 0.", "commas"
)
# These go to find_resonances and converge, under the same names but for `accumulator`.
METHOD = (
    _REFERENCES,
    Parameter("select", read_string, "NAME", "lowest, first, window, list or adaptive."),
    Parameter(
        "window",
        read_tuple(_read_energy, _read_energy),
        "LOW HIGH",
        "Take as references the functions with a diagonal element between these energies.",
        "pair",
    ),
    Parameter("order", read_integer, "0|2|3|4", "The order of the series. [default: 2]"),
    Parameter(
        "accumulator",
        read_several(read_string),
        "NAME",
        "Replace the term of one order, as fourth-printed does. May be repeated.",
        "repeated",
    ),
    Parameter("solver", read_string, "NAME", "perturbation, dense, arnoldi, subspace, series or pade."),
    Parameter(
        "tolerance", _read_energy, "ENERGY", "Choose the method that brings the truncation error under this."
    ),
    Parameter("eta", read_number, "X", "One fixed strength η of the CAP."),
    Parameter(
        "eta_range",
        read_tuple(read_number, read_number),
        "LOW HIGH",
        "The ends of a logarithmic grid of η. [default: found from the matrices]",
        "pair",
    ),
    Parameter("eta_steps", read_integer, "N", "The number of points of that grid."),
    Parameter("optimizer", read_string, "NAME", "How to search η: fixed, grid or refine."),
    Parameter(
        "near", _read_energy, "ENERGY", "Keep only the state nearest to this energy, such as 0.1 or 2.6eV."
    ),
    Parameter("zero", _read_energy, "ENERGY", "The origin of every energy that is read or printed."),
    _flag("wave_functions", "Keep the wave functions in the result."),
    Parameter("checkpoint", read_path, "FILE", "Save progress here. The same command resumes."),
    Parameter("workers", read_integer, "N", "Start a local Dask cluster of this many workers."),
    Parameter("scheduler", read_string, "ADDRESS", "Join a running Dask cluster."),
    Parameter("memory", read_string, "SIZE", "The memory budget, such as 8GB."),
)
_COUNTS = replace(_REFERENCES, metavar="N|N,N,...", help="The largest number of references, or every number.")

RESULTS = (
    _flag("json", "Print JSON in place of the table."),
    Parameter(
        "output",
        read_several(read_path, split=False),
        "FILE",
        "Write the result as .json, .h5 or .csv. May be repeated.",
        "repeated",
    ),
    Parameter("plot", read_path, "FILE", "Draw the result as .png, .pdf, .svg or .eps."),
)
PLUGIN = Parameter(
    "plugin",
    read_several(read_path, split=False),
    "FILE.py",
    "Load a plugin that is not installed. May be repeated.",
    "repeated",
)
QUIET = _flag("quiet", "Show no progress, and only the states and the warnings.")
GENERAL = (
    PLUGIN,
    QUIET,
    _flag("verbose", "Log each step on standard error."),
)
_TO = Parameter(
    "to", read_path, "FILE", "The file to write. Its suffix chooses the format.", default=REQUIRED
)

COMMAND_OPTIONS = {
    "run": (*METHOD, *RESULTS, *GENERAL),
    "converge": (_COUNTS, *METHOD[1:], *RESULTS, *GENERAL),
    "export": (_TO, *GENERAL),
}
JOB_KEYS = ("format_version", "command", "provider")
RESERVED = frozenset(
    [*JOB_KEYS, "help", *(option.name for options in COMMAND_OPTIONS.values() for option in options)]
)
