"""Settings of a command's or a worker's own process, which a library must not make for its callers."""

import ctypes
import gc
import os
import sys
from importlib import import_module

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def tune_process() -> None:
    _import_lightly()
    # glibc would hand each block's arrays back to the kernel, and page faults would double the time to compute.
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(M_MMAP_THRESHOLD, 32 << 20)
        tune(M_TRIM_THRESHOLD, 64 << 20)


def _import_lightly() -> None:
    """Start-up is a third of a daily run."""
    # The chain does no linear algebra, and BLAS threads spin for a while after numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage.
    gc.set_threshold(200_000)
    # structlog imports rich, if it can, for coloured tracebacks that we do not use.
    if "rich" not in sys.modules:
        sys.modules["rich"] = None  # type: ignore[assignment]
        import_module("structlog")
        del sys.modules["rich"]
