"""The command line: the only part of nhpt that prints."""

from collections.abc import Sequence

from nhpt_core.base.threads import let_idle_threads_sleep

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    # This must come before numpy loads.
    let_idle_threads_sleep()
    from nhpt_core.cli.app import main as run

    return run(arguments)
