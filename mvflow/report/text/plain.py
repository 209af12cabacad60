"""Answers as plain text, for a terminal."""

import textwrap
from collections.abc import Sequence

import xarray as xr

from mvflow.report.text.answer import Answer, answer
from mvflow.report.text.direction import meaning_of_up, signed_drivers
from mvflow.report.text.standout import Standout, standouts
from mvflow.report.text.words import Line, counted, effect_text, p_text, shortened
from mvflow.report.view import View

_WIDTH = 100


def lead_text(results: xr.Dataset, most: int = 12) -> str:
    """Which sets stand out, with up to `most` themes for each comparison. Empty without enrichment."""
    found = [standout for view in View(results).parts for standout in standouts(view)]
    return "\n\n".join(_standout_text(standout, most) for standout in found)


def headline_text(results: xr.Dataset) -> str:
    """What differs, in a sentence for each term."""
    first = answer(View(results))
    return "\n".join(textwrap.fill(each.headline, _WIDTH) for each in (first, *first.further))


def direction_text(results: xr.Dataset) -> str:
    """What `up` means: a line for each comparison that has a direction."""
    view = View(results)
    meanings = {name: meaning_of_up(view, c) for c, name in enumerate(view.comparisons)}
    return "\n".join(f"{name}: " * (len(meanings) > 1) + text for name, text in meanings.items() if text)


def answer_text(answer: Answer) -> str:
    rows = [
        (
            shortened(f"{row.name} {row.subtitle}", 44),
            p_text(row.pvalue_fdr),
            effect_text(row.effect_size),
            row.direction,
            shortened(signed_drivers(row), 30),
        )
        for _, row in answer.rows
    ]
    blocks = [
        *(_standout_text(standout, len(standout.themes)) for standout in answer.standouts),
        textwrap.fill("Differs at all: " * bool(answer.standouts) + answer.headline, _WIDTH),
        labelled(answer.lines),
        _table(("Strongest", "Corrected p", "Effect size", "Direction", "Driven by"), rows, right={1, 2}),
        *map(answer_text, answer.further),
    ]
    return "\n\n".join(filter(None, blocks))


def labelled(lines: Sequence[Line]) -> str:
    return "\n".join(
        textwrap.fill(text, _WIDTH, initial_indent=f"{label:<15}", subsequent_indent=" " * 15)
        for label, text in lines
    )


def _standout_text(standout: Standout, most: int) -> str:
    rows = [
        (
            shortened(theme.row.label, 46),
            f"{1 + len(theme.others):,}",
            theme.row.direction,
            p_text(theme.row.pvalue_enrichment_fdr),
            shortened(theme.features(4), 60),
        )
        for theme in standout.themes[:most]
    ]
    unlisted = standout.unlisted + len(standout.themes[most:])
    blocks = [
        textwrap.fill(standout.headline, _WIDTH),
        _table(("Theme", "Sets", "Direction", "Corrected p", "Leading features"), rows, right={1, 3})
        + f"\nAnd {counted(unlisted, 'weaker theme')}." * (unlisted > 0),
        labelled(standout.lines),
    ]
    return "\n\n".join(filter(None, blocks))


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]], right: set[int]) -> str:
    """Columns without content are left out; those in `right` are aligned to the right."""
    columns = []
    for i, cells in enumerate(zip(headings, *rows, strict=True)):
        if any(cells[1:]):
            width = max(map(len, cells))
            columns.append([cell.rjust(width) if i in right else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))
