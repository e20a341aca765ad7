"""Standard output and standard error: encodings, signals, logging and warnings."""

import codecs
import io
import logging
import os
import signal
import sys
import threading
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from types import FrameType

_SPELLINGS = {"±": "+-", "−": "-", "–": "-", "×": "x", "≤": "<=", "≥": ">=", "…": "...", "→": "->", "Å": "A"}


def complain(message: object) -> None:
    """One line on standard error."""
    with suppress(OSError):
        print("nhpt:", " ".join(str(message).splitlines()), file=sys.stderr, flush=True)


def _spell(character: str) -> str:
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].capitalize() if character.isupper() else name.split()[-1].lower()
    simple = "".join(_SPELLINGS.get(part, part) for part in unicodedata.normalize("NFKD", character))
    return simple.encode("ascii", "ignore").decode() or "?"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spell, error.object[error.start : error.end])), error.end


def tolerate_any_encoding() -> None:
    """Where the terminal has no η, write eta."""
    codecs.register_error("nhpt-spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nhpt-spell-out")


def drop_unwritable_output() -> None:
    """After a failed write, keep Python from trying again, with a traceback, as it exits."""
    try:
        sys.stdout.flush()
    except OSError:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


class Terminated(KeyboardInterrupt):
    """SIGTERM, which a batch system sends before it kills. The core treats it like Ctrl-C."""


def _terminate(number: int, frame: FrameType | None) -> None:
    raise Terminated


@contextmanager
def sigterm_interrupts() -> Iterator[None]:
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            restore.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, _terminate))
        yield


@contextmanager
def stray_output_to_stderr() -> Iterator[None]:
    """Keep what a plugin or a compiled library prints out of the JSON."""
    sys.stdout.flush()
    with ExitStack() as restore:
        with suppress(OSError):
            original = os.dup(1)
            restore.callback(os.close, original)
            restore.callback(os.dup2, original, 1)
            restore.callback(sys.stdout.flush)
            os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield


@contextmanager
def logging_to_stderr(verbose: bool) -> Iterator[None]:
    """Show the log of every package whose name starts with nhpt; of others, only warnings."""
    with ExitStack() as restore:
        if verbose:
            handler = logging.StreamHandler(sys.stderr)
            handler.setFormatter(logging.Formatter("%(asctime)s %(name)s: %(message)s", "%H:%M:%S"))
            logging.root.addHandler(handler)
            restore.callback(logging.root.removeHandler, handler)
            for package in {name.partition(".")[0] for name in list(sys.modules) if name.startswith("nhpt")}:
                logger = logging.getLogger(package)
                restore.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.DEBUG)
        yield


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Python's warnings, each once, in a list that is filled when the block ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        yield messages
    messages += dict.fromkeys(str(warning.message) for warning in caught)
