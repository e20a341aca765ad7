"""An object that every worker holds, now and later.

It travels in worker plugins. The scheduler keeps those and hands them to each worker that joins, so the
object outlives any worker. Scattered data would be lost with the last worker that held it.
"""

import pickle
import threading
import uuid
import weakref
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from distributed import Client, WorkerPlugin, get_worker

from nhpt_core import InputError
from nhpt_dask.pickling import pickled

# One message of Dask's holds less than 2 GB.
PIECE_BYTES = 128 << 20
_ATTEMPTS = 3


class Shipment:
    """Sends `thing` at once. `unpack(names)` gives it on a worker, until the shipment is withdrawn."""

    def __init__(self, client: Client, thing: object) -> None:
        data, prefix = pickled(thing), f"nhpt-{uuid.uuid4().hex}"
        self._client = client
        self.names: list[str] = []
        self._on_collection = weakref.finalize(self, _withdraw_later, client, self.names)
        self._on_collection.atexit = False
        for start in range(0, len(data), PIECE_BYTES):
            self.names.append(f"{prefix}-{len(self.names)}")
            self._send(self.names[-1], _Piece(data[start : start + PIECE_BYTES]))

    def withdraw(self) -> None:
        if self._on_collection.detach():
            _withdraw(self._client, self.names)

    def _send(self, name: str, piece: "_Piece") -> None:
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                self._client.register_plugin(piece, name=name)
                return
            except ImportError as error:
                raise InputError(f"the workers need nhpt installed, as it is here: {error}") from None
            except OSError:
                # A worker died on the way, and the others may not have been served.
                if not attempts_left:
                    raise


def _withdraw(client: Client, names: Sequence[str]) -> None:
    for name in names:
        # The scheduler forgets the plugin first. A worker or a cluster that is gone needs no cleaning.
        with suppress(Exception):
            if client.status == "running":
                client.unregister_worker_plugin(name)


def _withdraw_later(client: Client, names: Sequence[str]) -> None:
    # Garbage is collected on any thread, and Dask's own must not wait for itself.
    threading.Thread(target=_withdraw, args=(client, names), daemon=True).start()


class _Piece(WorkerPlugin):  # type: ignore[misc]
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.thing: Any = None

    def setup(self, worker: object) -> None:
        self.lock = threading.Lock()


def unpack(names: Sequence[str]) -> Any:
    """On a worker, the same object at every call."""
    pieces = [get_worker().plugins[name] for name in names]
    with pieces[0].lock:
        if pieces[0].data:
            try:
                pieces[0].thing = pickle.loads(b"".join(piece.data for piece in pieces))
            except ImportError as error:
                raise InputError(f"the workers lack a package that this run needs: {error}") from None
            for piece in pieces:
                piece.data = b""
    return pieces[0].thing
