"""A result as nested dicts, lists and numeric arrays: the form that the JSON and HDF5 files share.

The keys are the names of the records' fields, so renaming a field changes the file format.
"""

import dataclasses
import functools
import types
from collections.abc import Mapping
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from nhpt_core.arrays import Array
from nhpt_core.errors import InputError
from nhpt_core.results import Convergence, Profile, Result, Trajectory, WaveFunction
from nhpt_core.scan import Outcome, Scan

FORMAT_VERSION = 1

_KINDS = {"result": Result, "convergence": Convergence, "scan": Scan}
_KEYS = {"etas": "eta", "energies": "energy", "slopes": "slope"}
_COMPLEX_ARRAYS = ("energies", "slopes", "coefficients", "values")
_LABEL_ARRAYS = ("references", "labels")


def to_tree(result: Outcome) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, **_encode_record(result)}


def from_tree(tree: Any) -> Outcome:
    if not isinstance(tree, dict) or type(tree.get("format_version")) is not int:
        raise InputError("not a result file of nhpt: it has no format_version")
    if tree["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"its format is version {tree['format_version']}, and this nhpt reads up to {FORMAT_VERSION}: "
            "upgrade nhpt"
        )
    result: Outcome = _decode(tree, Outcome, "")
    return result


def plain(value: Any) -> Any:
    """`value` in the types of JSON. A complex number is a pair."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    return value if value is None or isinstance(value, str | int | float) else str(value)


@functools.cache
def _fields(record: type) -> list[tuple[dataclasses.Field[Any], Any]]:
    hints = get_type_hints(record)
    return [(field, _without_none(hints[field.name])) for field in dataclasses.fields(record)]


def _without_none(hint: Any) -> tuple[Any, bool]:
    """The type, and whether None may take its place."""
    if isinstance(hint, types.UnionType) and types.NoneType in get_args(hint):
        return get_args(hint)[0], True
    return hint, False


def _encode_record(record: Any) -> dict[str, Any]:
    tree: dict[str, Any] = {"kind": type(record).__name__.lower()} if isinstance(record, Outcome) else {}
    for field, (hint, _) in _fields(type(record)):  # type: ignore[arg-type]
        value = getattr(record, field.name)
        if field.name == "energy":
            tree.update(position=float(record.position), width=float(record.width))
        elif hint == Array:
            tree[_KEYS.get(field.name, field.name)] = _encode_array(np.asarray(value), field.name)
        else:
            tree[field.name] = _encode(value, hint)
    return tree


def _encode_array(array: Array, name: str) -> Any:
    if name not in _LABEL_ARRAYS:
        return array.astype(complex if name in _COMPLEX_ARRAYS else float, copy=False)
    if array.dtype.kind in "biuf":
        return {"type": array.dtype.name, "shape": list(array.shape), "values": array}
    texts = np.vectorize(str, otypes=[object])(array).tolist()
    return {"type": "str", "shape": list(array.shape), "values": texts}


def _encode(value: Any, hint: Any) -> Any:
    if value is None:
        return None
    if dataclasses.is_dataclass(value):
        return _encode_record(value)
    if get_origin(hint) is dict:
        return {str(key): _encode(item, get_args(hint)[1]) for key, item in value.items()}
    if get_origin(hint) in (list, tuple):
        return [_encode(*pair) for pair in zip(value, _item_hints(hint, len(value)), strict=True)]
    return plain(hint(value) if hint in (complex, float, bool) else value)


def _item_hints(hint: Any, count: int) -> tuple[Any, ...]:
    items = get_args(hint)
    return items[:1] * count if items[-1] is ... or get_origin(hint) is list else items


def _damaged(place: str, fault: str) -> InputError:
    return InputError(f"the result is damaged: {place.lstrip('/') or 'it'} {fault}")


def _expect(value: Any, kinds: tuple[type, ...], place: str) -> Any:
    if type(value) not in kinds:
        raise _damaged(place, "is missing" if value is None else f"should be of type {kinds[0].__name__}")
    return value


def _decode(value: Any, hint: Any, place: str) -> Any:
    if hint is Any:
        return value
    if isinstance(hint, types.UnionType):
        hint = _KINDS.get(str(_expect(value, (dict,), place).get("kind")))
        if hint is None or (hint is Scan and place):
            raise _damaged(f"{place}/kind", "is missing or unknown")
    if dataclasses.is_dataclass(hint):
        return _decode_record(_expect(value, (dict,), place), hint, place)
    if get_origin(hint) is dict:
        items = _expect(value, (dict,), place).items()
        return {key: _decode(item, get_args(hint)[1], f"{place}/{key}") for key, item in items}
    if get_origin(hint) in (list, tuple):
        hints = _item_hints(hint, len(_expect(value, (list,), place)))
        if len(hints) != len(value):
            raise _damaged(place, f"should have {len(hints)} items")
        return get_origin(hint)(_decode(item, hints[i], f"{place}/{i}") for i, item in enumerate(value))
    if hint is complex:
        return complex(*_decode(value, tuple[float, float], place))
    return hint(_expect(value, (float, int) if hint is float else (hint,), place))


def _decode_record(tree: dict[str, Any], record: Any, place: str) -> Any:
    values: dict[str, Any] = {}
    for field, (hint, optional) in _fields(record):
        key = _KEYS.get(field.name, field.name)
        has_default = not (field.default is field.default_factory is dataclasses.MISSING)
        if field.name == "energy":
            position, width = (
                _decode(tree.get(part), float, f"{place}/{part}") for part in ("position", "width")
            )
            values["energy"] = complex(position, 0.0 - width / 2)
        elif key not in tree:
            # A field that is added later has a default, so that older files still open.
            if not has_default:
                raise _damaged(f"{place}/{key}", "is missing")
        elif optional and tree[key] is None:
            values[field.name] = None
        elif hint == Array:
            values[field.name] = _decode_array(tree[key], field.name, f"{place}/{key}")
        else:
            values[field.name] = _decode(tree[key], hint, f"{place}/{key}")
    _check_consistent(record, values, place)
    try:
        return record(**values)
    except ValueError as error:
        raise _damaged(place, f"is inconsistent: {error}") from None


def _decode_array(value: Any, name: str, place: str) -> Array:
    try:
        if name in _LABEL_ARRAYS:
            labels = np.array(value["values"], dtype=np.dtype(value["type"])).reshape(value["shape"])
            if labels.dtype.kind in "biufU" and labels.ndim:
                return labels
        else:
            array = np.asarray(value)
            if name in _COMPLEX_ARRAYS and array.shape[1:] == (2,) and array.dtype.kind in "if":
                array = np.ascontiguousarray(array, dtype=float).view(complex)[:, 0]
            kinds = "c" if name in _COMPLEX_ARRAYS else "if"
            if array.ndim == 1 and (array.dtype.kind in kinds or not array.size):
                return array.astype(complex if name in _COMPLEX_ARRAYS else float, copy=False)
    except (KeyError, IndexError, TypeError, ValueError, OverflowError):
        pass
    raise _damaged(place, "is not an array of the right type and shape")


def _check_consistent(record: Any, values: dict[str, Any], place: str) -> None:
    if record in (Trajectory, Profile, WaveFunction):
        if len({len(value) for value in values.values() if isinstance(value, np.ndarray)}) > 1:
            raise _damaged(place, "has arrays of different lengths")
    elif record is Result:
        for state in [*values["resonances"], *values["bound_states"]]:
            if not 0 <= state.trajectory < len(values["trajectories"]):
                raise _damaged(place, f"has no trajectory {state.trajectory}")
