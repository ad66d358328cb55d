"""Importing Great Expectations, which takes longer than checking a small book does."""

import gc
import os
import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# It imports these for three expectations that no check uses.
_SELDOM_USED = ("altair", "scipy.stats")


class _Deferred(ModuleType):
    """Stands for a module, which is imported once something of it is used."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__path__":
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def import_great_expectations() -> None:
    # Read when the library is imported.
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    deferred = {name: _Deferred(name) for name in _SELDOM_USED if name not in sys.modules}
    was_collecting = gc.isenabled()
    # It defines thousands of classes, among which the collector would search for garbage in vain.
    gc.disable()
    sys.modules.update(deferred)
    try:
        import_module("great_expectations")
    finally:
        for name, stand_in in deferred.items():
            if sys.modules.get(name) is stand_in:
                del sys.modules[name]
        if was_collecting:
            gc.enable()
