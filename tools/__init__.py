"""The command line, the Python entry point and the pipeline."""

from typing import TYPE_CHECKING

from cabsig.configs.errors import CabsigError, InputError, PipelineError

if TYPE_CHECKING:
    from cabsig.tools.api import Tables, analyse, margin, tune

__all__ = ["CabsigError", "InputError", "PipelineError", "Tables", "analyse", "margin", "tune"]


def __getattr__(name: str) -> object:
    """Loads the entry point on first use: every command and worker imports this package."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from cabsig.tools import api

    return getattr(api, name)
