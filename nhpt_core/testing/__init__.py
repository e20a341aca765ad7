"""Checks for the authors of plugins. Each is seeded, and raises an AssertionError that names the fault."""

from nhpt_core.testing.methods import check_accumulator, check_optimizer, check_selector
from nhpt_core.testing.providers import check_provider

__all__ = ["check_accumulator", "check_optimizer", "check_provider", "check_selector"]
