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
_WITHDRAWAL_SECONDS = 3


class Shipment:
    """Sends `thing` at once. `unpack(names)` gives it on a worker, until the shipment is withdrawn."""

    def __init__(self, client: Client, thing: object) -> None:
        data, prefix = pickled(thing), f"nhpt-{uuid.uuid4().hex}"
        self._client = client
        self.names: list[str] = []
        self._on_collection = weakref.finalize(self, _start_withdrawal, client, self.names)
        self._on_collection.atexit = False
        for start in range(0, len(data), PIECE_BYTES):
            self.names.append(f"{prefix}-{len(self.names)}")
            self._send(self.names[-1], _Piece(data[start : start + PIECE_BYTES]))

    def withdraw(self) -> None:
        # A dead worker takes half a minute to time out, and a checkpoint may be waiting to be saved.
        if (thread := self._on_collection()) is not None:
            thread.join(_WITHDRAWAL_SECONDS)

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


def _start_withdrawal(client: Client, names: Sequence[str]) -> threading.Thread:
    """On a thread of its own, since garbage may be collected on Dask's, which must not wait for itself."""

    def unregister() -> None:
        for name in names:
            # The scheduler forgets the plugin first. A worker or a cluster that is gone needs no cleaning.
            with suppress(Exception):
                if client.status == "running":
                    client.unregister_worker_plugin(name)

    thread = threading.Thread(target=unregister, daemon=True)
    thread.start()
    return thread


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
