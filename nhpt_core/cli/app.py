"""The commands, and how each way of failing becomes one line and an exit status."""

import functools
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from nhpt_core.base.errors import ConvergenceError, InputError
from nhpt_core.cli import actions, terminal
from nhpt_core.cli.commands import Plugins, ProviderGroup, as_callback, help_text
from nhpt_core.cli.options import PLUGIN
from nhpt_core.cli.reports import NO_ANSWER

BAD_INPUT = 2
CLOSED_PIPE = 141
# Typer has no public name for the base of its usage errors.
_UsageError: Any = typer.BadParameter.__base__

_ABOUT = """Positions and widths of resonances from H(η) = H - iηW.

Energies are in hartree unless they carry a unit, as in 2.6eV. The exit status is 0 when done, 2 for bad
input, and 3 where there is no stationary point or no convergence.

Example: nhpt run box
"""
_GROUPS = {
    "run": """Find the resonances of a provider's matrices.

        Example: nhpt run matrix h.npy w.npy --references 40 --order 4 --near 2.6eV""",
    "converge": """Repeat a run over growing reference spaces.

        Example: nhpt converge box --references 20,25,30,40,60,100 --plot figure.pdf""",
    "export": """Write a provider's H and W as files.

        Example: nhpt export box --size 500 --to box.npz""",
}
_PluginOption = Annotated[
    list[str] | None, typer.Option(PLUGIN.flag, metavar=PLUGIN.metavar, help=PLUGIN.help)
]


class _Root(TyperGroup):
    def invoke(self, ctx: Any) -> int:
        # Inside Typer's own handlers, which would end an interrupt or a closed pipe in their way.
        return _status_of(functools.partial(super().invoke, ctx))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"nhpt {version('nhpt')}")
        raise typer.Exit


def _help_if_alone(ctx: typer.Context, plugin: _PluginOption = None) -> None:
    if ctx.invoked_subcommand is None:
        print(ctx.get_help())
        raise typer.Exit(BAD_INPUT)


def _root(
    ctx: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
    plugin: _PluginOption = None,
) -> None:
    _help_if_alone(ctx)


def _build_command(plugins: Plugins) -> Any:
    # Plain help is quicker to load than rich's, and keeps the square brackets of a plugin's text.
    settings = {"help_option_names": ["--help", "-h"], "max_content_width": 110, "obj": plugins}
    app = typer.Typer(cls=_Root, help=help_text(_ABOUT), rich_markup_mode=None, context_settings=settings)
    app.callback(invoke_without_command=True)(_root)
    for name, text in _GROUPS.items():
        group = typer.Typer(cls=ProviderGroup, help=help_text(text), subcommand_metavar="PROVIDER [ARGS]...")
        group.callback(invoke_without_command=True)(_help_if_alone)
        app.add_typer(group, name=name)
    for name, (action, parameters) in actions.COMMANDS.items():
        callback = as_callback(parameters, functools.partial(action, plugins))
        app.command(name, help=help_text(action.__doc__ or ""))(callback)
    return typer.main.get_command(app)


def _plugin_files(words: Sequence[str]) -> tuple[Path, ...]:
    """Found ahead of the parser, which must know a plugin's providers before it reaches this option."""
    files: list[Path] = []
    rest = iter(words)
    for word in rest:
        if word == "--":
            break
        flag, has_value, value = word.partition("=")
        if flag == PLUGIN.flag and (name := value if has_value else next(rest, "")):
            files += PLUGIN.value(name, flag)
    return tuple(dict.fromkeys(files))


def _status_of(action: Callable[[], int | None]) -> int:
    try:
        status = action()
        sys.stdout.flush()
        return status or 0
    except _UsageError as error:
        where = error.ctx.command_path if error.ctx else "nhpt"
        terminal.complain(f"{error.format_message()} (see {where} --help)")
    except InputError as error:
        terminal.complain(error)
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        terminal.complain(f"out of memory{detail}: try --memory, or fewer references")
    except ConvergenceError as error:
        terminal.complain(error)
        return NO_ANSWER
    except KeyboardInterrupt as interrupt:
        terminated = isinstance(interrupt, terminal.Terminated)
        cause = "terminated" if terminated else "interrupted"
        terminal.complain("; ".join([cause, *getattr(interrupt, "__notes__", [])]))
        return 128 + (signal.SIGTERM if terminated else signal.SIGINT)
    except OSError as error:
        terminal.drop_unwritable_output()
        if isinstance(error, BrokenPipeError):
            return CLOSED_PIPE
        terminal.complain(f"{error.filename}: {error.strerror}" if error.filename else error)
    return BAD_INPUT


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)

    def run() -> Any:
        return _build_command(Plugins(_plugin_files(words))).main(words, "nhpt", standalone_mode=False)

    terminal.tolerate_any_encoding()
    with terminal.sigterm_interrupts():
        return _status_of(run)
