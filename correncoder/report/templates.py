"""Filling the pages in `assets/`. Whatever comes from a user's file is escaped."""

from functools import cache
from pathlib import Path

import jinja2

from correncoder.phrases import count, printable
from correncoder.report.summary_text import duration, gap_share, moment, percent

_ASSETS = Path(__file__).with_name("assets")


def fill(page: str, **values: object) -> str:
    """`assets/<page>.html`, with the style sheet and any script of the page's inside it."""
    style = (_ASSETS / "report.css").read_text(encoding="utf-8")
    script = "".join(path.read_text(encoding="utf-8") for path in _ASSETS.glob(f"{page}.js"))
    return _environment().get_template(f"{page}.html").render(values, style=style, script=script)


def _figure(value: float | None, spec: str = ".1f") -> str:
    return "–" if value is None else format(value, spec)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"percent": percent, "duration": duration, "counted": count}
    environment.filters |= {"figure": _figure, "printable": printable}
    environment.globals |= {"gap_share": gap_share, "moment": moment}
    return environment
