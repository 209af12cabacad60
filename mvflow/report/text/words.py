"""Numbers and lists as they are written in sentences."""

from collections.abc import Iterable

Line = tuple[str, str]
"""A label, and a sentence or two."""


def p_text(pvalue: float) -> str:
    return f"{pvalue:.3g}" if pvalue >= 0.01 else f"{pvalue:.2g}"


def effect_text(effect: float) -> str:
    return "unknown" if effect != effect else f"{effect:.2g}" if abs(effect) >= 0.001 else "0"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def joined(items: Iterable[object], most: int = 8, word: str = "and") -> str:
    """`a, b and c`, counting whatever comes after the first few."""
    texts = [str(item) for item in items]
    if len(texts) > most + 1:
        texts[most:] = [f"{len(texts) - most:,} more"]
    return f" {word} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def shortened(text: object, most: int = 40) -> str:
    """A name on one line, cut to fit a title or a tick."""
    line = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    return line if len(line) <= most else line[: most - 1] + "…"
