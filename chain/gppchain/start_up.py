"""Makes the imports of a command or a worker cheaper, since start-up is a third of a daily run."""

import gc
import os
import sys
from importlib import import_module


def start_lightly() -> None:
    # The chain does no linear algebra, and BLAS threads spin for a while after numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage.
    gc.set_threshold(200_000)
    # structlog imports rich, if it can, for coloured tracebacks that we do not use.
    if "rich" not in sys.modules:
        sys.modules["rich"] = None  # type: ignore[assignment]
        import_module("structlog")
        del sys.modules["rich"]
