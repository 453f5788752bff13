"""Self-contained HTML pages. Whatever goes into a template is escaped."""

import base64
import hashlib
import math
from contextlib import suppress
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

import jinja2

TEMPLATES = Path(__file__).parent / "templates"


def _number(value: float | None, form: str) -> str:
    if value is None or not math.isfinite(value):
        return "\N{EN DASH}"
    return format(value, form).replace("-", "\N{MINUS SIGN}")


def _rounded(value: float | None) -> str:
    """An estimate, to three figures."""
    return _number(None if value is None else float(f"{value:.3g}"), ",.0f")


def _percent(share: float | None) -> str:
    return _number(share, ".0%")


def _day(day: date | str, form: str = "%B %Y") -> str:
    day = date.fromisoformat(str(day))
    return f"{day.day}\N{NO-BREAK SPACE}{day:{form}}"


class _Compiled(jinja2.FileSystemBytecodeCache):
    """Compiling the templates takes longer than filling them. If their cache fails, they are just compiled again."""

    def load_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(Exception):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def _compiled_templates() -> _Compiled | None:
    """In a temporary folder that Jinja makes, and refuses unless it is private to this user."""
    with suppress(OSError, RuntimeError):
        return _Compiled(pattern=f"gppchain-{jinja2.__version__}-%s")
    return None


@lru_cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        bytecode_cache=_compiled_templates(),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = "".join((TEMPLATES / name).read_text("utf-8") for name in ("sort.js", "regions.js"))
    environment.globals |= {
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    environment.filters |= {
        "number": _number,
        "rounded": _rounded,
        "percent": _percent,
        "day": _day,
        "png": lambda data: f"data:image/png;base64,{base64.b64encode(data).decode()}",
    }
    return environment


def render(template: str, **facts: Any) -> bytes:
    return _environment().get_template(template).render(facts).encode()
