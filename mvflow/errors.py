"""The errors that users can mend. The command line prints them without a traceback."""

import difflib
from collections.abc import Iterable


class MvflowError(ValueError):
    """Input or settings that mvflow cannot use. The message names the cause and the remedy."""


class Unsuitable(MvflowError):
    """One method cannot test one hypothesis. In a table of results, only that row is affected."""


class Misspelt(MvflowError):
    """A setting names something that the data nearly have, so the setting is to blame and not the data."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items for a message, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def nearest(wrong: object, choices: Iterable[object]) -> str:
    """Say which valid choice is closest to a wrong one, and list the choices."""
    by_folded = {str(choice).casefold(): str(choice) for choice in choices}
    if not by_folded:
        return "There is nothing to choose from."
    close = _close(wrong, by_folded)
    hint = f"Did you mean '{by_folded[close[0]]}'? " if close else ""
    return f"{hint}Choices: {listing(by_folded.values(), 12)}."


def unknown_name(message: str, wrong: object, choices: Iterable[object]) -> MvflowError:
    """The error for a setting that names none of the choices."""
    names = [str(choice) for choice in choices]
    kind = Misspelt if _close(wrong, names) else MvflowError
    return kind(f"{message} {nearest(wrong, names)}")


def _close(wrong: object, names: Iterable[str]) -> list[str]:
    return difflib.get_close_matches(str(wrong).casefold(), map(str.casefold, names), n=1, cutoff=0.5)
