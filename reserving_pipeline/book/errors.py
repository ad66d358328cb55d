"""Failures that are shown to the user as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class ReservingError(Exception):
    """A failed check or step. The message gives place, cause and remedy."""

    exit_status = 1


class InputError(ReservingError, ValueError):
    """An argument, a setting or a file that cannot be used."""

    exit_status = 2


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest known word, or all of them when none is near."""
    names = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word.casefold(), names, n=1, cutoff=0.5):
        return f'Did you mean "{names[nearest[0]]}"?'
    return f"Choose from: {', '.join(list(names.values())[:40])}."
