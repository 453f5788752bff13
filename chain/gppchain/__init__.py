"""Daily gross primary production from SEVIRI/MSG.

The public API is what this module, `gppchain.plugin` and `gppchain.testing` list in `__all__`.
"""

from typing import TYPE_CHECKING

from gppchain.errors import ChainError, ConfigError
from gppchain.lazy import lazy_exports
from gppchain.version import __version__

if TYPE_CHECKING:
    from gppchain.analysis.datasets import open_product, open_products
    from gppchain.drought.building import build_baseline
    from gppchain.operations.backfill import run
    from gppchain.operations.outcome import Outcome

__getattr__ = lazy_exports(
    __name__,
    {
        "analysis.datasets": ["open_product", "open_products"],
        "drought.building": ["build_baseline"],
        "operations.backfill": ["run"],
        "operations.outcome": ["Outcome"],
    },
)
__all__ = [
    "ChainError",
    "ConfigError",
    "Outcome",
    "__version__",
    "build_baseline",
    "open_product",
    "open_products",
    "run",
]
