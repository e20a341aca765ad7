"""The command line: the only part of nhpt that prints."""

from nhpt_core.cli.app import main

__all__ = ["main"]
