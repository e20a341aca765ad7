"""Dask loads this in each worker of a local cluster."""

import os
import signal


def dask_setup(worker: object) -> None:
    # Ctrl-C reaches every process of the terminal. The parent saves its work and then stops the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The same goes for a SIGTERM to the whole group. A worker still ends when its parent dies.
    if hasattr(os, "setpgrp"):
        os.setpgrp()
