"""The templates. Whatever they are given is escaped, unless it is `Markup`."""

import functools
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from mvflow.report.text import words


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@functools.cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("mvflow.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(p=words.p_text, effect=words.effect_text, counted=words.counted)
    return environment
