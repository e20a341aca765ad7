"""What the formats share: choosing a matrix by name, and guards in front of other people's readers."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from nhpt_core import InputError
from nhpt_core.text import MatrixRequest, check_memory

# Row pointers, diagonals and a few vectors: the least that any run holds for each basis function.
_BYTES_PER_FUNCTION = 100
_MOST_NAMES = 12
LARGEST_DEFLATE_RATIO = 1032


def check_size(shape: tuple[int, ...], subject: str) -> None:
    """Refuse the shape of a sparse matrix that is empty or that no run could hold."""
    described = " × ".join(map(str, shape))
    if len(shape) not in (1, 2) or min(shape) < 1:
        raise InputError(f"{subject}: the shape {described} is not that of a matrix")
    check_memory(_BYTES_PER_FUNCTION * max(shape), f"{subject}: a matrix of {described}")


def refuse_name(request: MatrixRequest) -> None:
    if request.name is not None:
        raise InputError(
            f"{request.path} holds one matrix, and none called {request.name!r}: give H and W as two files"
        )


def choose_name(request: MatrixRequest, names: Collection[str]) -> str:
    """The name asked for, in any letter case, or the only one."""
    if not names:
        raise InputError(f"{request.path} holds no matrix of numbers")
    wanted = None if request.name is None else request.name.strip("/")
    if wanted is not None and wanted in names:
        return wanted
    matches = [name for name in names if wanted is None or name.lower() == wanted.lower()]
    if len(matches) == 1:
        return matches[0]
    listed = ", ".join(map(repr, sorted(names)[:_MOST_NAMES])) + ", …" * (len(names) > _MOST_NAMES)
    problem = "several matrices" if matches else f"no matrix called {wanted!r}"
    raise InputError(f"{request.path} holds {problem}: choose from {listed}, as {request.path}:NAME")


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Libraries raise almost any exception on a damaged file, and document none of them."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: the {kind} file is damaged or cannot be read: {cause}") from None
