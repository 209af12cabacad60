"""The registry in words, for `mvflow methods` and the manual."""

import textwrap

from mvflow.methods.base import Method
from mvflow.methods.registry import all_methods

_DESIGNS = {"one_sample": "one sample, paired", "two_sample": "two samples", "k_sample": "k samples"}


def facts(method: Method) -> dict[str, str]:
    return {
        "designs": ", ".join(_DESIGNS[design] for design in method.designs),
        "needs": "; ".join(need.text for need in method.needs),
        "statistic": method.statistic,
        "nulls": ", ".join(["resampling", *method.nulls]),
        "also takes": ", ".join(
            ["covariates, terms, rotation"] * method.takes_models
            + ["any distance"] * bool(method.embed_distances)
        ),
        "invariant to": ", ".join(name.replace("_", " ") for name in method.invariances),
        "options": ", ".join(method.options.model_fields),
        "source": method.citation,
    }


def overview() -> str:
    blocks = []
    for name, method in sorted(all_methods().items()):
        known = facts(method)
        needs = f" Needs {known['needs']}." if method.needs else ""
        blocks.append(f"{name} ({known['designs']})\n{_indented(method.summary + needs)}")
    return "\n".join(blocks) + "\n\n`mvflow methods NAME` describes one in full."


def described(method: Method) -> str:
    lines = [method.name, _indented(method.summary)]
    lines += [
        _indented(f"{key}: {value}") for key, value in facts(method).items() if value and key != "options"
    ]
    for name, option in method.options.model_fields.items():
        lines.append(_indented(f"option {name} (default {option.default}): {option.description}"))
    return "\n".join(lines)


def _indented(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 100, initial_indent="    ", subsequent_indent="      ")
