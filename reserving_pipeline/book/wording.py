"""Counts, as messages word them."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def and_more(count: int, shown: int) -> str:
    """The end of a list that shows only its first items: " and 3 more", or nothing."""
    return f" and {count - shown:,} more" if count > shown else ""


def more_rows(count: int) -> str:
    """After the first of `count` rows with one fault: " (3 more rows like it)", or nothing."""
    return f" ({counted(count - 1, 'more row')} like it)" if count > 1 else ""
