"""The search for a change, and for its date, in observations over calendar time.

Every candidate change is a column of a weighted regression that also holds the controls. Times are
in years from the valuation date, so 0 or less.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from reserving_pipeline.book.arrays import Array, Codes, quotient

_FEWEST_DEGREES_OF_FREEDOM = 5
_MOST_YEARS_BACK = 8
# A change needs a past to differ from, so none starts in the first part of the history.
_SEARCHED_SHARE = 0.65
# Observations that agree exactly are taken to be known no better than this.
_LEAST_ERROR = 1e-4
# A second cause is fitted beside the first only on evidence as strong as this.
_SECOND_CAUSE_LEVEL = 0.05
_RIVAL_SHARE = 0.8


@dataclass(frozen=True)
class Observations:
    """Logarithms of ratios, each over the time from `start` to `end`.

    controls: codes of what else bears on the value, such as age or a feature of the claim.
    cluster: observations with one code may share their luck.
    still_reserved: of a revised case reserve, the share that usually remains unpaid.
    drift: each one's origin, where a drifting mix of business may explain it better than a change.
    least_variance: that of an observation of weight 1, where theory gives one.
    """

    value: Array
    weight: Array
    start: Array
    end: Array
    controls: Sequence[Codes]
    cluster: Codes
    still_reserved: Array | float = 0.0
    drift: Codes | None = None
    least_variance: float = 0.0


@dataclass(frozen=True)
class Change:
    """The best of so many `candidates`. `size` and `error` are logarithms, yearly for prices."""

    size: float
    error: float
    freedom: float
    candidates: int
    since: float
    until: float = 0.0

    @property
    def p_value(self) -> float:
        """Adjusted for the search."""
        one = 2 * special.stdtr(self.freedom, -abs(self.size) / self.error)
        return min(float(one) * self.candidates, 1.0)

    def detectable(self, level: float) -> float:
        """The size that would be found four times in five."""
        needed = special.stdtrit(self.freedom, [1 - level / self.candidates / 2, 0.8]).sum()
        return float(needed * self.error)


@dataclass(frozen=True)
class _Candidates:
    """(observation, candidate): what a change of size 1 would add. `spans`: since and until."""

    columns: Array
    spans: list[tuple[float, float]]


def rate_change(seen: Observations, step: float) -> Change | None:
    """A lasting step in a rate. `step` is the finest that the observations tell dates apart."""
    dates = _dates(seen, step)
    columns = _after(seen.end, dates)
    return _search([seen], [_Candidates(columns, [(each, 0.0) for each in dates])])[0]


def price_change(sources: Sequence[Observations], step: float) -> Change | None:
    """A spell of higher or lower inflation, in amounts of one or more kinds."""
    return _search(sources, [_inflation(_joined(sources), step)])[0]


def price_and_strength_changes(seen: Observations, step: float) -> list[Change | None]:
    """Both from revisions of case reserves, which each moves in its own way.

    Inflation adds to every revision, the last included, as much as prices have risen since the one
    before. Strengthening adds once, to what stays reserved, and comes back as the claim is paid.
    """
    dates = _dates(seen, step)
    strength = np.reshape(seen.still_reserved, (-1, 1)) * _after(seen.end, dates)
    strength -= _after(seen.start, dates)
    spans = [(each, 0.0) for each in dates]
    return _search([seen], [_inflation(seen, step), _Candidates(strength, spans)])


def _joined(sources: Sequence[Observations]) -> Observations:
    names = ("value", "weight", "start", "end", "cluster")
    joined = {name: np.concatenate([getattr(each, name) for each in sources]) for name in names}
    return replace(sources[0], **joined)  # type: ignore[arg-type]


def _dates(seen: Observations, step: float) -> Array:
    history = -seen.end.min(initial=0.0) + step
    return -np.arange(step, min(_SEARCHED_SHARE * history, _MOST_YEARS_BACK) + 1e-9, step)


def _after(times: Array, dates: Array) -> Array:
    return (times[:, None] > dates + 1e-9) * 1.0


def _inflation(seen: Observations, step: float) -> _Candidates:
    """Spells of a year or more that still last, and those of two or three years that are over.

    A spell takes two steps at least: in one it would look the same as stronger case reserves.
    """
    dates = _dates(seen, step)
    spans = [(since, 0.0) for since in dates if since <= -max(1, 2 * step)]
    whole_years = dates[dates % 1 == 0]
    spans += [(at, at + years) for at in whole_years for years in (2, 3) if at + years < 0]
    since, until = np.reshape(spans, (-1, 2)).T
    risen = seen.end[:, None].clip(since, until) - seen.start[:, None].clip(since, until)
    return _Candidates(risen, spans)


def _search(sources: Sequence[Observations], causes: list[_Candidates]) -> list[Change | None]:
    """One or two causes. The second is tested beside the first, so that none takes both effects."""
    changes: list[Change | None] = [None] * len(causes)
    if min(len(each.value) for each in sources) <= _FEWEST_DEGREES_OF_FREEDOM:
        return changes
    seen = _joined(sources)
    raw = np.column_stack([seen.value, *(each.columns for each in causes)])
    net, freedom = _pooled(sources, raw)
    value, columns = net[:, 0], net[:, 1:]
    products, moments = columns.T @ columns, columns.T @ value
    squares = products.diagonal()
    cause = np.repeat(np.arange(len(causes)), [len(each.spans) for each in causes])
    spans = [span for each in causes for span in each.spans]
    usable = np.flatnonzero(squares > 1e-6 * (seen.weight @ raw[:, 1:] ** 2))
    if not usable.size or freedom - len(causes) < _FEWEST_DEGREES_OF_FREEDOM:
        return changes

    def fitted(*chosen: int) -> list[Change]:
        left = freedom - len(chosen)
        sizes, errors = _regression(seen, columns[:, chosen], value, left)
        left = min(left, len(np.unique(seen.cluster)) - 1)
        return [
            Change(size, error, max(left, 1), int((cause[usable] == cause[at]).sum()), *spans[at])
            for at, size, error in zip(chosen, sizes.tolist(), errors.tolist(), strict=True)
        ]

    first = usable[np.argmax(moments[usable] ** 2 / squares[usable])]
    changes[cause[first]] = fitted(first)[0]
    # The sum of squares that each pair of candidates explains.
    joint = np.outer(squares, squares) - products**2
    is_pair = (cause[:, None] != cause) & (joint > 1e-6 * np.outer(squares, squares))
    is_pair &= np.outer(*[np.isin(np.arange(len(cause)), usable)] * 2)
    one_way = np.outer(moments**2, squares) - products * np.outer(moments, moments)
    explained = np.divide(one_way + one_way.T, joint, out=np.full(joint.shape, -1.0), where=is_pair)
    if is_pair[first].any():
        second = int(explained[first].argmax())
        changes[cause[second]] = beside = fitted(first, second)[1]
        if beside.p_value <= _SECOND_CAUSE_LEVEL:
            return [*fitted(*sorted(divmod(int(explained.argmax()), len(cause))))]
    return changes


def _pooled(sources: Sequence[Observations], columns: Array) -> tuple[Array, int]:
    """Each source net of its own controls. The noisier ones weigh less."""
    parts = np.split(columns, np.cumsum([len(each.value) for each in sources])[:-1])
    nets, freedoms = zip(*map(_net_of_drift, sources, parts), strict=True)
    noise = np.array([max(each[:, 0].std(), _LEAST_ERROR) for each in nets])
    scaled = [net * scale for net, scale in zip(nets, noise.min() / noise, strict=True)]
    return np.vstack(scaled), sum(freedoms)


def _net_of_drift(seen: Observations, columns: Array) -> tuple[Array, int]:
    """A steady drift by origin is a control where it explains nearly as much as any change."""
    if seen.drift is None:
        return _net_of_controls(seen, columns)
    net, freedom = _net_of_controls(seen, np.column_stack([columns, seen.drift]))
    explained = quotient((net[:, 0] @ net[:, 1:]) ** 2, (net[:, 1:] ** 2).sum(axis=0))
    net, drift = net[:, :-1], net[:, -1]
    if explained[-1] <= _RIVAL_SHARE * explained.max():
        return net, freedom
    return net - np.outer(drift, drift @ net / (drift @ drift)), freedom - 1


def _net_of_controls(seen: Observations, columns: Array) -> tuple[Array, int]:
    """What the controls and steady growth leave, times the root of the weight, and its freedom."""
    count, root = len(seen.value), np.sqrt(seen.weight)
    levels = [(np.bincount(each) > 0).cumsum()[each] - 1 for each in seen.controls]
    blocks = [sparse.csr_array((root, each, np.arange(count + 1))) for each in levels]
    steady = sparse.csr_array((root * (seen.end - seen.start))[:, None])
    design = sparse.hstack([*blocks, steady], format="csr")
    # The controls overlap, so this is a pseudo-inverse. scipy's `pinvh` is several times slower.
    sizes, directions = np.linalg.eigh((design.T @ design).toarray())
    kept = np.abs(sizes) > 1e-11 * np.abs(sizes).max()
    inverse = (directions[:, kept] / sizes[kept]) @ directions[:, kept].T
    weighted = columns * root[:, None]
    return weighted - design @ (inverse @ (design.T @ weighted)), count - int(kept.sum())


def _regression(
    seen: Observations, columns: Array, value: Array, freedom: int
) -> tuple[Array, Array]:
    """Coefficients, and the larger of their ordinary and cluster-robust standard errors."""
    inverse = np.linalg.inv(columns.T @ columns)
    sizes = inverse @ columns.T @ value
    residual = value - columns @ sizes
    ordinary = max(float(residual @ residual) / freedom, seen.least_variance) * inverse.diagonal()
    influence = (columns @ inverse) * residual[:, None]
    robust = np.array([(np.bincount(seen.cluster, each) ** 2).sum() for each in influence.T])
    variance = np.maximum(ordinary, robust * len(value) / freedom)
    return sizes, np.sqrt(variance).clip(min=_LEAST_ERROR)
