"""Pickling for workers that have the installed packages, but none of the user's own files."""

import hashlib
import io
import pickle
import site
import sys
import sysconfig
import threading
from types import ModuleType, SimpleNamespace

import cloudpickle

from nhpt_core import InputError

# cloudpickle has one list of by-value modules for the whole process.
_BY_VALUE_LOCK = threading.Lock()


def pickled(thing: object) -> bytes:
    file = io.BytesIO()
    _dump(thing, file)
    return file.getvalue()


def digest(thing: object) -> str:
    """The hash of the pickle, without a copy of large arrays."""
    hashed = hashlib.sha256()
    _dump(thing, SimpleNamespace(write=lambda data: hashed.update(pickle.PickleBuffer(data).raw())))
    return hashed.hexdigest()


def _dump(thing: object, file: object) -> None:
    with _BY_VALUE_LOCK:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in _loose_modules() if module.__name__ not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            cloudpickle.dump(thing, file, protocol=5)
        except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
            raise InputError(f"a {type(thing).__name__} cannot be sent to the workers: {error}") from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _loose_modules() -> list[ModuleType]:
    """Single files that are not installed, such as a plugin file or a module beside a script."""
    installed = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
    return [
        module
        for name, module in sys.modules.copy().items()
        if type(module) is ModuleType
        and module.__name__ == name
        and not vars(module).get("__package__")
        and (path := vars(module).get("__file__") or "").endswith(".py")
        and not path.startswith(installed)
    ]
