"""The commands that are the same for every provider. Each docstring is the command's help."""

from collections.abc import Callable, Sequence
from typing import Any

from nhpt_core.cli.commands import Plugins
from nhpt_core.cli.factories import Factory, summary_of
from nhpt_core.cli.options import PLUGIN, RESULTS
from nhpt_core.cli.parameters import REQUIRED, Parameter, read_path
from nhpt_core.cli.reports import check_destinations, report
from nhpt_core.errors import InputError
from nhpt_core.registry import KINDS
from nhpt_core.storage import load_result
from nhpt_core.tables import Table, as_text


def show(plugins: Plugins, values: dict[str, Any]) -> int:
    """Print a saved result again, or convert it.

    Example: nhpt show result.h5 --output trajectories.csv
    """
    outcome = load_result(values["result"])
    check_destinations(values, [values["result"]])
    report(outcome, values)
    return 0


def list_plugins(plugins: Plugins, values: dict[str, Any]) -> int:
    """List what the plugins register, and name those that failed.

    Example: nhpt plugins --plugin my_model.py
    """
    registry = plugins.registry
    faults = [f"the plugin {name} did not load: {cause}" for name, cause in registry.failures.items()]
    tables = []
    for kind in KINDS:
        names = registry.names(kind)
        for name in list(names) if kind == "providers" else ():
            try:
                Factory.find(name, registry)
            except InputError as error:
                faults.append(str(error))
                del names[name]
        rows = [
            [name, plugin, summary_of(registry.get(kind, name))] for name, plugin in sorted(names.items())
        ]
        if rows:
            tables.append(Table(kind.capitalize(), rows))
    if faults:
        tables.append(Table("Failed", [[fault] for fault in faults]))
    print(as_text(tables))
    return 0


_RESULT = Parameter("result", read_path, "FILE", "A .json or .h5 result.", default=REQUIRED, positional=True)

COMMANDS: dict[str, tuple[Callable[[Plugins, dict[str, Any]], int], Sequence[Parameter]]] = {
    "show": (show, [_RESULT, *RESULTS]),
    "plugins": (list_plugins, [PLUGIN]),
}
