"""Options as data: one description serves the command line and job files."""

import inspect
import math
import os
import re
import types
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from nhpt_core.errors import InputError
from nhpt_core.text import parse_number

REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Parameter:
    """`read` takes text from the command line, or a value from a job file, and raises ValueError.

    `form` says how the command line gives it: one word, a flag, a list with commas, two words, or a
    repeated option. In a job file the last three are lists.
    """

    name: str
    read: Callable[[Any], Any]
    metavar: str
    help: str = ""
    form: Literal["word", "flag", "commas", "pair", "repeated"] = "word"
    default: Any = None
    positional: bool = False
    choices: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return self.name.upper() if self.positional else "--" + self.name.replace("_", "-")

    def value(self, given: Any, called: str) -> Any:
        try:
            return self.read(given)
        except ValueError as error:
            raise InputError(f"{called}: {error}") from None


def read_number(given: Any) -> float:
    number = parse_number(str(given))
    if isinstance(number, complex):
        raise ValueError(f"{given!r} is not a real number")
    return number


def read_integer(given: Any) -> int:
    if type(given) is int or (isinstance(given, str) and re.fullmatch(r"\s*[-+]?\d+\s*", given)):
        return int(given)
    try:
        number = read_number(given)
    except ValueError:
        number = math.nan
    if not number.is_integer() or abs(number) > 2**53:
        raise ValueError(f"{given!r} is not a whole number")
    return int(number)


def read_string(given: Any) -> str:
    if type(given) not in (str, int, float):
        raise ValueError(f"{given!r} is not text")
    return str(given)


def read_flag(given: Any) -> bool:
    if str(given).lower() not in ("true", "false"):
        raise ValueError(f"{given!r} is neither true nor false")
    return str(given).lower() == "true"


def read_path(given: Any) -> Path:
    if not isinstance(given, str) or not given or "\0" in given:
        raise ValueError(f"{given!r} is not the name of a file")
    try:
        os.fsencode(given)
    except UnicodeEncodeError:
        raise ValueError(f"{given!r} cannot name a file in this locale: set LC_ALL=C.UTF-8") from None
    return Path(os.path.expanduser(given))


def one_of(name: str, choices: tuple[Any, ...], **details: Any) -> Parameter:
    words = tuple(map(str, choices))

    def read(given: Any) -> Any:
        for same in (str, lambda item: str(item).strip().lower()):
            for choice in choices:
                if same(choice) == same(given):
                    return choice
        raise ValueError(f"{given!r} is not one of {', '.join(words)}")

    return Parameter(name, read, "|".join(words), choices=words, **details)


def items_of(given: Any) -> list[Any]:
    """The items of a list, or of text with commas."""
    if isinstance(given, str):
        return [item.strip() for item in given.strip().removesuffix(",").split(",")]
    return list(given) if isinstance(given, list | tuple) else [given]


def read_tuple(*readers: Callable[[Any], Any]) -> Callable[[Any], tuple[Any, ...]]:
    def read(given: Any) -> tuple[Any, ...]:
        items = items_of(given)
        if len(items) != len(readers):
            raise ValueError(f"{given!r} should be {len(readers)} values, separated by commas")
        return tuple(reader(item) for reader, item in zip(readers, items, strict=True))

    return read


def read_several(reader: Callable[[Any], Any], split: bool = True) -> Callable[[Any], tuple[Any, ...]]:
    return lambda given: tuple(
        map(reader, items_of(given if split or not isinstance(given, str) else [given]))
    )


_SIMPLE: dict[Any, tuple[Callable[[Any], Any], str]] = {
    int: (read_integer, "N"),
    float: (read_number, "X"),
    str: (read_string, "TEXT"),
    bool: (read_flag, "TRUE|FALSE"),
    Path: (read_path, "FILE"),
}


def _unwrap(hint: Any) -> tuple[Any, str]:
    """The type inside Annotated and `| None`, and the help text."""
    if get_origin(hint) is Annotated:
        inner, *extras = get_args(hint)
        return _unwrap(inner)[0], next((extra for extra in extras if isinstance(extra, str)), "")
    if get_origin(hint) in (Union, types.UnionType):
        members = [member for member in get_args(hint) if member is not types.NoneType]
        if len(members) == 1:
            return _unwrap(members[0])
    return hint, ""


def from_signature(parameter: inspect.Parameter) -> Parameter:
    """A factory's parameter. One that the command line cannot give is a TypeError."""
    hint, help_text = _unwrap(parameter.annotation)
    if hint is inspect.Parameter.empty and type(parameter.default) in _SIMPLE:
        hint = type(parameter.default)
    positional = parameter.kind is not parameter.KEYWORD_ONLY
    common = {"help": help_text, "default": parameter.default, "positional": positional}
    items = [item for item in get_args(hint) if item is not ...]
    if get_origin(hint) is Literal:
        return one_of(parameter.name, tuple(items), **common)
    if get_origin(hint) is tuple and items and all(item in _SIMPLE for item in items):
        readers, metavars = zip(*(_SIMPLE[item] for item in items), strict=True)
        if ... in get_args(hint):
            return Parameter(
                parameter.name, read_several(readers[0]), f"{metavars[0]},...", form="commas", **common
            )
        return Parameter(parameter.name, read_tuple(*readers), ",".join(metavars), form="commas", **common)
    if isinstance(hint, type) and hint in _SIMPLE:
        is_flag = hint is bool and not positional
        return Parameter(parameter.name, *_SIMPLE[hint], form="flag" if is_flag else "word", **common)
    fault = (
        "has no type" if hint is inspect.Parameter.empty else f"has the type {inspect.formatannotation(hint)}"
    )
    raise TypeError(
        f"its parameter {parameter.name!r} {fault}; use int, float, str, bool, Path, Literal or tuple"
    )
