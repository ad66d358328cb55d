"""Secondary uncertainty: an event's loss varies around its mean each time it occurs.

The loss is a beta-distributed share of the exposed value, as is the market's convention. Where no
value is given, or no beta below it has so large a deviation, it is gamma. Either way the event
keeps the mean and the standard deviation that its table states.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from reserving_pipeline.book.arrays import Array, Codes, Mask

# A deviation below this share of the mean is rounding, and the loss is taken as fixed.
_NEGLIGIBLE = 1e-5
_FEWEST_BANDS, _MOST_BANDS, _ALL_BANDS = 48, 4096, 1_500_000
_BANDS_AT_ONCE = 500_000
_GRID_POINTS, _GRID_RANGE = 50_000, 1e-10


@dataclass(frozen=True)
class UncertainLosses:
    """One entry per event. `exposed` is infinite where it is not known."""

    mean: Array
    deviation: Array
    exposed: Array

    @property
    def varies(self) -> Mask:
        return (self.mean > 0) & (self.deviation > _NEGLIGIBLE * self.mean)

    @property
    def is_beta(self) -> Mask:
        room = np.where(np.isfinite(self.exposed), self.exposed - self.mean, 0)
        return self.varies & (self.deviation**2 < self.mean * room * (1 - 1e-6))

    @property
    def is_gamma(self) -> Mask:
        return self.varies & ~self.is_beta

    def draw(self, event: Codes, random: np.random.Generator) -> Array:
        """A loss for each occurrence, independent of every other."""
        loss = self.mean[event]
        beta, gamma = self.is_beta[event], self.is_gamma[event]
        loss[beta] = self.exposed[event[beta]] * random.beta(*self._beta(event[beta]))
        loss[gamma] = random.gamma(*self._gamma(event[gamma]))
        return loss

    def as_points(self, rate: Array) -> tuple[Array, Array]:
        """The rates and fixed losses of Poisson events that have, together, the same losses.

        Each distribution is cut into bands, and two points keep a band's probability, mean and
        variance. A layer's price errs only within the two bands that hold its ends.
        """
        fixed = ~self.varies
        count = int(np.clip(_ALL_BANDS // max((~fixed).sum(), 1), _FEWEST_BANDS, _MOST_BANDS))
        # Edges in standard deviations of the logarithm, closest together where most losses lie.
        edges = 9 * np.sinh(np.linspace(-2.5, 2.5, count)) / np.sinh(2.5)
        rates, losses = [rate[fixed]], [self.mean[fixed]]
        for chosen, bands in ((self.is_beta, self._beta_bands), (self.is_gamma, self._gamma_bands)):
            events = np.flatnonzero(chosen & (rate > 0))
            for part in np.array_split(events, len(events) * count // _BANDS_AT_ONCE + 1):
                chance, loss = _two_points_per_band(*bands(part[:, None], edges))
                loss *= (self.mean[part] / (chance * loss).sum(axis=1))[:, None]
                weight, loss = _on_grid((rate[part, None] * chance)[chance > 0], loss[chance > 0])
                rates.append(weight)
                losses.append(loss)
        weight, loss = _on_grid(np.concatenate(rates[1:]), np.concatenate(losses[1:]))
        return np.concatenate((rates[0], weight)), np.concatenate((losses[0], loss))

    def _beta(self, event: Codes) -> tuple[Array, Array]:
        share = self.mean[event] / self.exposed[event]
        size = share * (1 - share) / (self.deviation[event] / self.exposed[event]) ** 2 - 1
        return share * size, (1 - share) * size

    def _gamma(self, event: Codes) -> tuple[Array, Array]:
        mean, deviation = self.mean[event], self.deviation[event]
        return (mean / deviation) ** 2, deviation**2 / mean

    def _beta_bands(self, event: Codes, edges: Array) -> tuple[Array, list[Array]]:
        """The bands' edges, and the moments of order 0, 1 and 2 of the loss up to each."""
        a, b = self._beta(event)
        # Weighted by the loss: a skewed event's many tiny losses need no fine bands.
        centre = special.digamma(a + 1) - special.digamma(b + 1)
        spread = np.sqrt(special.polygamma(1, a + 1) + special.polygamma(1, b + 1))
        share = special.expit(centre + spread * edges)
        share[:, 0], share[:, -1] = 0, 1
        below = [special.betainc(a + order, b, share) for order in range(3)]
        return share * self.exposed[event], self._moments(event, below)

    def _gamma_bands(self, event: Codes, edges: Array) -> tuple[Array, list[Array]]:
        shape, scale = self._gamma(event)
        spread = np.sqrt(special.polygamma(1, shape + 1))
        scaled = np.exp(special.digamma(shape + 1) + spread * edges)
        scaled[:, 0] = 0
        below = [special.gammainc(shape + order, scaled) for order in range(3)]
        return scaled * scale, self._moments(event, below)

    def _moments(self, event: Codes, shares: list[Array]) -> list[Array]:
        mean, deviation = self.mean[event], self.deviation[event]
        return [shares[0], shares[1] * mean, shares[2] * (mean**2 + deviation**2)]


def _two_points_per_band(edges: Array, moments: list[Array]) -> tuple[Array, Array]:
    """Probabilities and losses, both (event, point). Each pair lies within its band."""
    low, high = edges[:, :-1], edges[:, 1:]
    mass, first, second = (np.maximum(np.diff(each), 0) for each in moments)
    divisor = np.where(mass > 0, mass, 1)
    mean = np.clip(first / divisor, low, high)
    under, over = mean - low, high - mean
    room = np.maximum(under * over, 1e-300)
    # From both points at the mean, 0, to both at the band's edges, 1.
    reach = np.sqrt(np.clip(second / divisor - mean**2, 0, room) / room)
    lower = over / np.maximum(high - low, 1e-300)
    chance = np.hstack((mass * lower, mass * (1 - lower)))
    return chance, np.hstack((mean - reach * under, mean + reach * over))


def _on_grid(rate: Array, loss: Array) -> tuple[Array, Array]:
    """Many points as fewer: those within 0.05% of each other merge at their mean."""
    if len(loss) <= _GRID_POINTS:
        return rate, loss
    position = np.log(np.maximum(loss / loss.max(), _GRID_RANGE)) / np.log(_GRID_RANGE)
    cell = (position * (_GRID_POINTS - 1)).astype(np.int64)
    total, amount = np.bincount(cell, rate).astype(float), np.bincount(cell, rate * loss)
    return total[total > 0], amount[total > 0] / total[total > 0]
