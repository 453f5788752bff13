"""Plugins that misbehave on one day of the year, installed by the tests that need them."""

import ctypes
import logging
import os
import subprocess
import sys
import time
import warnings

import numpy as np
import structlog

from gppchain.plugin import Notifier, Options, Result, WaterStress, Writer, hookimpl


def hog():
    held = []
    for _ in range(40):
        held.append(np.ones(20 << 20, np.uint8))
        time.sleep(0.02)
    time.sleep(600)


def chatter():
    print("printed text")
    os.write(2, b"written by C\n")
    warnings.warn("a warning", stacklevel=1)
    logging.getLogger("somelib").error("a library's error")
    structlog.get_logger().info("own_event", number=np.float32("nan"), count=np.int64(3))


def hang():
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    structlog.get_logger().info("hanging", pid=os.getpid())
    ctypes.PyDLL(None).sleep(600)  # holds the interpreter's lock, as a stuck C library does


ACTS = {
    "hang": hang,
    "crash": lambda: ctypes.string_at(0),
    "exit": lambda: sys.exit(3),
    "raise": lambda: 1 / 0,
    "hog": hog,
    "chatter": chatter,
    "leak": lambda: {}[os.environ["LSASAF_PASSWORD"]] if print(os.environ["LSASAF_PASSWORD"]) is None else None,
}


class Act(Options):
    act: str
    day_of_year: int = 0


def compute(block, options):
    if block.day_of_year[0] == options.day_of_year:
        ACTS[options.act]()
    return Result(np.ones(len(block)))


@hookimpl
def gppchain_water_stress():
    yield WaterStress(name="unruly", version="1", summary="", options=Act, compute=compute)
    yield WaterStress(
        name="needy", version="1", summary="", compute=compute, requires={"no_such_module": "needy[fast]"}
    )


@hookimpl
def gppchain_notifiers():
    yield Notifier(name="unruly", version="1", summary="", options=Act, send=lambda _, options: ACTS[options.act]())


def write_half(product, path, _options):
    path.write_text("half a product")
    raise RuntimeError("gave up")


@hookimpl
def gppchain_writers():
    def name(product, _options):
        return f"gpp_{product.day}.txt"

    def write(product, path, _options):
        path.write_text(str(product.stored["GPP"].max()))

    yield Writer(name="text", version="1", summary="", file_name=name, write=write)
    yield Writer(name="half", version="1", summary="", file_name=name, write=write_half)
