"""A sentence on something that needs a look, with the money that it concerns."""

from typing import Self


class Alert(str):
    """Stands wherever a plain sentence does. A plain one is an alert whose amount is unknown.

    `amount` is the size of the figure that the sentence gives. A `pinned` alert stays on the
    report's first screen however many larger ones there are.
    """

    amount: float | None
    pinned: bool

    def __new__(cls, text: str, amount: float | None = None, pinned: bool = False) -> Self:
        alert = super().__new__(cls, text)
        alert.amount = None if amount is None else abs(float(amount))
        alert.pinned = pinned
        return alert
