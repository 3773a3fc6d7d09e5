"""Everything that touches the network, files or the database, one module per stage.

Only `analyse_messages`, its `Answer`, `pipeline.export.load_results` and
`pipeline.errors.SonicError` are public. The other names serve the commands and flows, and may
change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.notebook import Answer, analyse_messages

__all__ = ["Answer", "analyse_messages"]


def __getattr__(name: str) -> Any:
    # On first use, since every command imports this package and few need pandas.
    if name not in __all__:
        raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
    return getattr(import_module("pipeline.notebook"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
