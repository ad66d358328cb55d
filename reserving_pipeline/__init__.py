"""A non-life quarterly close, from raw claims to a signed-off report.

The names in `__all__` are the public API. Every module under this package is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reserving_pipeline.api import run_close
    from reserving_pipeline.book.errors import InputError, ReservingError
    from reserving_pipeline.features.mca import MCAImputer
    from reserving_pipeline.features.pca import PCAImputer
    from reserving_pipeline.models.clustering.kprototypes import KPrototypes
    from reserving_pipeline.models.factors.ratio_tree import RatioTree

__all__ = [
    "InputError",
    "KPrototypes",
    "MCAImputer",
    "PCAImputer",
    "RatioTree",
    "ReservingError",
    "run_close",
]

# Imported on first use, so that the command line starts at once.
_MODULES = {
    "InputError": "book.errors",
    "KPrototypes": "models.clustering.kprototypes",
    "MCAImputer": "features.mca",
    "PCAImputer": "features.pca",
    "RatioTree": "models.factors.ratio_tree",
    "ReservingError": "book.errors",
    "run_close": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
