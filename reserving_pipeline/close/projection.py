"""Projection: every estimate under a basis, and the weight that each has in the booking."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.basis import OVERRIDE
from reserving_pipeline.methods.estimate import Estimate
from reserving_pipeline.methods.payments import added, along_rises
from reserving_pipeline.triangles.pattern import Pattern, PatternChoices
from reserving_pipeline.triangles.triangles import Triangles


@dataclass(frozen=True, eq=False)
class SetApart:
    """claims: per claim, whether it is set apart. balances: theirs, as (segment, origin).

    load: (segment, 1), the allowance for future large claims per unit of the others' reserve.
    """

    claims: Mask
    balances: dict[Measure, Array]
    load: Array

    @property
    def held(self) -> Array:
        """They are held at their incurred amount, or else at what has been paid."""
        return self.balances["incurred" if "incurred" in self.balances else "paid"]


@dataclass(frozen=True, eq=False)
class Projection:
    """Arrays are (segment, origin). Triangles and estimates are without the claims set apart.

    weights: of the estimates that are booked anywhere. They add up to 1 in each cell.
    absent: why each of the other estimates could not be made.
    selection: the number of the selection that chose the cell's weights, or 0.
    exposure: the one that the cell's assumptions refer to. NaN where there is none.
    choices: those that the patterns were selected with.
    assumed: the `iterations`, `trend` and `decay` that hold in each cell.
    """

    triangles: Triangles
    patterns: dict[Measure, Pattern]
    estimates: dict[str, Estimate]
    weights: dict[str, Array]
    absent: dict[str, str]
    selection: Codes
    exposure: Array
    apart: SetApart
    choices: dict[Measure, PatternChoices] = field(default_factory=dict)
    assumed: dict[str, Array] = field(default_factory=dict)

    @property
    def first_pattern(self) -> Pattern:
        """That of the amounts from which a reserve is measured: paid, where the book has them."""
        return self.patterns[self.triangles.measures[0]]

    def balance(self, measure: Measure) -> Array:
        """The amount to date of all claims."""
        return self.patterns[measure].latest + self.apart.balances[measure]

    def weighted(self, of: Callable[[str], Array]) -> Array:
        """The booked mix of something that each estimate has. A gap without weight is no gap."""
        parts = [np.where(w > 0, of(name), 0.0) * w for name, w in self.weights.items()]
        return np.sum(parts, axis=0)

    def weight_of(self, chosen: Callable[[Estimate], bool]) -> Array:
        """The booked weight of the estimates of some kind."""
        return self.weighted(lambda name: np.array(float(chosen(self.estimates[name]))))

    def reliance_on(self, measure: Measure) -> Array:
        """The booked weight of the methods that rest on a measure's pattern."""
        return self.weighted(lambda name: np.asarray(self.estimates[name].reliance_on(measure)))

    def allowance_of(self, name: str) -> Array:
        """For claims that have yet to become large. An ultimate given by hand includes them."""
        reserve = self.estimates[name].ultimate - self.first_pattern.latest
        return self.apart.load * np.maximum(reserve, 0.0) * (name != OVERRIDE)

    def ultimate_of(self, name: str) -> Array:
        """Of all claims, if this estimate alone were booked."""
        return self.estimates[name].ultimate + self.apart.held + self.allowance_of(name)

    def payments_of(self, name: str) -> Array | None:
        """(segment, origin, period), adding up to `ultimate_of` less paid."""
        if (payments := self.estimates[name].payments) is None:
            return None
        beside = self.apart.held - self.apart.balances["paid"] + self.allowance_of(name)
        return added([payments, along_rises(np.nan_to_num(beside), self.patterns["paid"])])

    @cached_property
    def ultimate(self) -> Array:
        """The booked one."""
        return self.weighted(self.ultimate_of)

    @property
    def provisional_ultimate(self) -> Array:
        """The booked one part of the way through the selections.

        The chain ladder stands in for an estimate that only a later selection makes possible.
        """
        stand_in = self.first_pattern.ultimate + self.apart.held

        def ultimate(name: str) -> Array:
            own = self.ultimate_of(name) if name in self.estimates else stand_in
            return np.where(np.isnan(own), stand_in, own)

        return self.weighted(ultimate)

    @property
    def allowance(self) -> Array:
        return self.weighted(self.allowance_of)

    @cached_property
    def payments(self) -> Array | None:
        """(segment, origin, period): the booked reserve's cash flows. None without paid amounts."""
        parts = []
        for name, weight in self.weights.items():
            if (payments := self.payments_of(name)) is None:
                return None
            parts.append(weight[..., None] * np.nan_to_num(payments))
        return added(parts)
