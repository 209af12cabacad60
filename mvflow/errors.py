"""The errors that users can mend. The command line prints them without a traceback."""

import difflib
from collections.abc import Iterable


class MvflowError(ValueError):
    """Input or settings that mvflow cannot use. The message names the cause and the remedy."""


class Unsuitable(MvflowError):
    """One method cannot test one hypothesis. In a table of results, only that row is affected."""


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
    close = difflib.get_close_matches(str(wrong).casefold(), by_folded, n=1, cutoff=0.5)
    hint = f"Did you mean '{by_folded[close[0]]}'? " if close else ""
    return f"{hint}Choices: {listing(by_folded.values(), 12)}."
