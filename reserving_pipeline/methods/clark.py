"""Clark's growth curve (2003): a log-logistic curve in place of the averaged factors."""

from dataclasses import replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask, quotient
from reserving_pipeline.methods.estimate import Estimate, Inputs
from reserving_pipeline.methods.stepwise import developed_by, is_developing, used_sums
from reserving_pipeline.triangles.pattern import Pattern

# The curve only rises, so it does not describe a triangle that gives back this much of its rises.
_MOST_FALLS = 0.1
# The parameters are omega and log(theta), with theta in months.
_LOWEST, _HIGHEST = np.array([0.05, -5.0]), np.array([20.0, 12.0])
_STARTS = np.array([(omega, scale) for omega in (0.5, 1, 2, 4) for scale in range(7)])
_STEP_LENGTHS = np.append(0.0, 0.5 ** np.arange(12))
_ITERATIONS = 60
# A reserve this many times the chain ladder's is worth a caveat, if the curve's late ages cause it.
_HIGH = 1.1


def clark(inputs: Inputs) -> Estimate:
    """The curve runs to the triangle's last age, and the selected tail takes it from there."""
    pattern = inputs.pattern("paid")
    before, rises = _evidence(pattern)
    falls, gains = (np.maximum(sign * rises, 0).sum(axis=-1, keepdims=True) for sign in (-1, 1))
    factors = np.exp(-_log_shares(growth_curve(pattern), pattern)[0])
    # A young segment's curve says nothing of the ages that it has not reached.
    factors = np.where((before > 0) & (gains > 0), factors, pattern.factors)
    developing = is_developing(pattern)
    too_few = (before > 0).sum(axis=-1, keepdims=True) < 2
    estimate = developed_by(inputs, "paid", factors).without(
        {
            "has fewer than two steps to fit a curve on": too_few & developing,
            "has paid amounts that fall with age": (falls > _MOST_FALLS * gains) & developing,
        }
    )
    caveat = "runs high: its curve is heavy-tailed, and lies above the link ratios of the last ages"
    return replace(estimate, caveats={caveat: _runs_high(estimate.ultimate, factors, pattern)})


def _runs_high(ultimate: Array, factors: Array, pattern: Pattern) -> Mask:
    """Per segment. The last ages are the final third of the steps."""
    late = slice(2 * factors.shape[-1] // 3, None)
    is_above = factors[:, late].prod(axis=-1) > pattern.averages[:, late].prod(axis=-1)
    own, ladder = ((each - pattern.latest).sum(axis=1) for each in (ultimate, pattern.ultimate))
    return np.asarray(is_above & (own > _HIGH * np.abs(ladder)))


def growth_curve(pattern: Pattern) -> Array:
    """(segment, 2): omega and log(theta) of G(x) = x^omega / (x^omega + theta^omega).

    With each origin's ultimate fitted too, Clark's over-dispersed Poisson likelihood is a product
    over link ratios, each binomial in the share of its end amount that was there at its start. So
    it takes the selected link ratios as they are. It is maximised by Fisher scoring.
    """
    before, rises = _evidence(pattern)
    rises = np.maximum(rises, 0.0)
    total = (before + rises).sum(axis=-1, keepdims=True)
    before, rises = quotient(before, total), quotient(rises, total)

    def best(candidates: Array) -> Array:
        log_share = _log_shares(candidates, pattern)[0]
        likelihood = (before * log_share + rises * np.log(-np.expm1(log_share))).sum(axis=-1)
        return candidates[likelihood.argmax(axis=0), np.arange(len(before))]

    curve = best(np.repeat(_STARTS[:, None], len(before), axis=1))
    for _ in range(_ITERATIONS):
        log_share, slopes = _log_shares(curve, pattern)
        odds = 1 / np.expm1(-log_share)
        score = np.einsum("sj,sjp->sp", before - rises * odds, slopes)
        information = np.einsum("sj,sjp,sjq->spq", (before + rises) * odds, slopes, slopes)
        step = (np.linalg.pinv(information) @ score[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=-1, keepdims=True), 1.0)
        last = curve
        curve = best((curve + _STEP_LENGTHS[:, None, None] * step).clip(_LOWEST, _HIGHEST))
        if np.abs(curve - last).max() < 1e-9:
            break
    return curve


def _evidence(pattern: Pattern) -> tuple[Array, Array]:
    """(segment, step): the amounts at the start of the averaged link ratios, and their rise."""
    before = np.maximum(used_sums(pattern.cumulative, pattern), 0.0)
    return before, before * (pattern.averages - 1)


def _log_shares(curve: Array, pattern: Pattern) -> tuple[Array, Array]:
    """(..., step): the logarithm of 1 / factor; and (..., step, 2), its slopes in the parameters.

    Age counts from the average date of loss. An origin that is still running has only part of its
    accidents (Clark's appendix B).
    """
    ages = np.array(pattern.ages, dtype=float)
    exposed = np.minimum(ages, pattern.months)
    omega, distance = curve[..., :1], np.log(ages - exposed / 2) - curve[..., 1:]
    log_growth = -np.logaddexp(0.0, -omega * distance)
    slopes = np.stack(np.broadcast_arrays(distance, -omega), axis=-1)
    slopes = slopes * -np.expm1(log_growth)[..., None]
    log_shares = -np.diff(log_growth + np.log(exposed), axis=-1)
    return np.minimum(log_shares, -1e-15), -np.diff(slopes, axis=-2)
