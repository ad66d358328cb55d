"""Mack's (1993) model: the next amount has mean f * C and variance sigma² * |C|.

Arrays are (segment, origin, step) or (segment, step), where step j leads from age j to j + 1.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.triangles.chain_ladder import ROUNDING, factor_sums, growth
from reserving_pipeline.triangles.pattern import Pattern, select_pattern
from reserving_pipeline.triangles.triangles import unlabelled


@dataclass(frozen=True)
class Mack:
    """A fitted model of each triangle.

    paired: the steps that were observed; `ahead`: those still to come.
    amounts: the amount before each of those steps, observed or projected; 0 elsewhere.
    base, thin, sources: as in Pattern.
    start: (segment, origin), the amount that is projected. It is `base`, but for an unfinished
        origin, which is scaled to its accidents to date.
    variances: sigma², NaN where nothing allows an estimate.
    factor_noise: each observed cell's part in its factor's standard error.
    residuals: standardised to variance 1; NaN where there is none.
    """

    cumulative: Array
    paired: Mask
    ahead: Mask
    amounts: Array
    latest: Array
    base: Array
    thin: Mask
    start: Array
    reserves: Array
    factors: Array
    sources: np.ndarray
    variances: Array
    factor_noise: Array
    residuals: Array

    def __len__(self) -> int:
        return len(self.cumulative)

    def __getitem__(self, segments: slice) -> Self:
        return type(self)(*(getattr(self, field.name)[segments] for field in fields(self)))

    @property
    def own(self) -> Mask:
        """The factors estimated from the segment's own cells."""
        return self.sources == "own"

    @property
    def borrowed(self) -> Mask:
        return self.sources == "borrowed"

    @property
    def sigmas(self) -> Array:
        """(segment, step): sigma, or 0 where it cannot be estimated. See `unknown`."""
        return np.sqrt(np.nan_to_num(self.variances))

    @property
    def unknown(self) -> Mask:
        """Per segment: too small a triangle to say how its amounts vary."""
        return np.isnan(self.variances.sum(axis=-1)) | (self.variances.shape[-1] == 0)

    @property
    def onward(self) -> Array:
        """(segment, step): the product of the factors after each step."""
        later = np.concatenate([self.factors, np.ones((len(self), 1))], axis=-1)[:, :0:-1]
        return later.cumprod(axis=-1)[:, ::-1]

    def coming(self, periods: int | None = 1) -> Mask:
        """(segment, origin, step): the steps within the next `periods`; with None, all ahead."""
        return self.ahead & (self.ahead.cumsum(axis=-1) <= (periods or np.inf))

    @property
    def joining(self) -> Array:
        """(segment, origin, step): each origin's `start`, at its first step ahead."""
        return self.coming() * self.start[..., None]

    def total_reserve(self, factors: Array) -> Array:
        """(segment, case): the reserve under each set of `factors` (segment, step, case)."""
        joining = self.joining.sum(axis=1)
        amount = np.zeros((len(self), factors.shape[-1]))
        for step in range(factors.shape[1]):
            amount = (amount + joining[:, step, None]) * factors[:, step]
        return amount - self.developing[:, None]

    @property
    def developing(self) -> Array:
        """Per segment: the amounts multiplied in the origins that have steps ahead."""
        return (self.base * self.ahead.any(axis=-1)).sum(axis=-1)


def fit_mack(pattern: Pattern, one_book: bool = False) -> Mack:
    """Fits Mack's model to a pattern that was made without selections.

    With `one_book`, a segment that cannot estimate a variance takes that of the triangle of all
    segments added together.
    """
    cumulative, factors, borrowed = (
        pattern.cumulative,
        pattern.factors,
        pattern.sources == "borrowed",
    )
    variances, residuals = _variances(
        cumulative, np.where(pattern.sources == "own", factors, np.nan)
    )
    if one_book:
        whole = mack_of(cumulative.sum(axis=0, keepdims=True))
        variances = _completed(np.where(borrowed, whole.variances, variances), whole.variances)
    else:
        variances = _completed(variances, _next_known(variances))

    before = cumulative[..., :-1]
    paired = ~np.isnan(before + cumulative[..., 1:])
    observed = np.where(paired, before, 0.0)
    spread = np.sqrt(np.nan_to_num(variances)[:, None] * np.abs(observed))
    factor_noise = quotient(spread, factor_sums(cumulative)[0][:, None])
    if one_book:
        factor_noise = np.where(borrowed[:, None], whole.factor_noise, factor_noise)

    age, start = pattern.latest_age, pattern.base.copy()
    start[:, -1] *= pattern.earned[:, -1]
    projected = start[..., None] * growth(factors, age)
    ahead = np.arange(factors.shape[-1]) >= age[..., None]
    return Mack(
        cumulative=cumulative,
        paired=paired,
        ahead=ahead,
        amounts=np.where(ahead, projected[..., :-1], observed),
        latest=pattern.latest,
        base=pattern.base,
        thin=pattern.thin,
        start=start,
        reserves=projected[..., -1] - pattern.base,
        factors=factors,
        sources=pattern.sources,
        variances=variances,
        factor_noise=factor_noise,
        residuals=residuals,
    )


def mack_of(cumulative: Array, one_book: bool = False) -> Mack:
    """Mack's model of cumulative (segment, origin, age) amounts that have no labels."""
    return fit_mack(select_pattern(unlabelled(cumulative, one_book=one_book), "paid"), one_book)


def _variances(cumulative: Array, factors: Array) -> tuple[Array, Array]:
    """sigma² where two link ratios or more allow it, and the standardised residuals."""
    before, after = cumulative[..., :-1], cumulative[..., 1:]
    surprise = after - factors[:, None] * before
    surprise[np.abs(surprise) <= ROUNDING * np.abs(after)] = 0.0
    # A step from zero has no link ratio. It counts in the factor, and is left out here.
    usable = ~np.isnan(surprise) & (before != 0)
    size = np.where(usable, np.abs(before), 0.0)
    scaled = quotient(surprise, np.sqrt(size))
    variances = quotient((scaled**2).sum(axis=1), usable.sum(axis=1) - 1, np.nan)
    leverage = quotient(size, size.sum(axis=1, keepdims=True))
    spread = np.sqrt(variances[:, None] * (1 - leverage)) * usable
    return variances, quotient(scaled, spread, np.nan)


def macks_rule(earlier: Array, last: Array) -> Array:
    """A step's sigma, or sigma², extrapolated from the two steps before it (Mack, 1993)."""
    return np.minimum(quotient(last**2, earlier), np.minimum(last, earlier))


def _completed(variances: Array, fallback: Array) -> Array:
    """Fills each gap by Mack's rule from the two steps before, or failing that from `fallback`."""
    filled = variances.copy()
    for step in range(filled.shape[-1]):
        guess = fallback[:, step]
        if step == 1:
            guess = filled[:, 0]
        elif step > 1:
            last, earlier = filled[:, step - 1], filled[:, step - 2]
            rule = macks_rule(earlier, last)
            guess = np.where(np.isnan(rule), guess, rule)
        filled[:, step] = np.where(np.isnan(filled[:, step]), guess, filled[:, step])
    return filled


def _next_known(variances: Array) -> Array:
    known = variances.copy()
    for step in range(known.shape[-1] - 2, -1, -1):
        known[:, step] = np.where(np.isnan(known[:, step]), known[:, step + 1], known[:, step])
    return known
