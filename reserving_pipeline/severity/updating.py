"""From what a claim's features predict to what it will cost, given how far it has got.

A case handler knows what no feature does, so the gap between a prediction from features and a case
estimate is mostly the prediction's error. How much of it comes true is learnt from closed claims,
as they stood on earlier diagonals.
"""

import numpy as np
from scipy.optimize import nnls

from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.book.book import Book
from reserving_pipeline.severity.censoring import DurationCurve
from reserving_pipeline.severity.claims import TRAINING, CostData
from reserving_pipeline.severity.estimator import CostModel

# Days open, at which the next band of claims begins.
BANDS = (365, 3 * 365)
FEWEST_CLAIMS = 50


def duration_curve(data: CostData, model: CostModel) -> DurationCurve:
    """How the training claims' cost, against the model's, varies with the time taken to close."""
    training = data.rows(TRAINING)
    duration, weight, cost = (data.column(n)[training] for n in ("duration", "weight", "cost"))
    expected = model.expected(data.features[training]).clip(1e-9 * model.scale)
    return DurationCurve.fit(duration, weight, cost.clip(0), expected)


def updated_costs(
    book: Book, data: CostData, model: CostModel, rows: Codes, from_features: Array
) -> Array:
    """Open claims' paid amount, plus a blend of case reserve, paid and `from_features`.

    With too little history to learn a blend, it is the largest of that, paid and incurred.
    """
    claim, days, then = _earlier_states(book, data, model)
    paid, incurred = (
        book.balance(measure)[rows] if measure in book.measures else None
        for measure in ("paid", "incurred")
    )
    now = _state(paid, incurred, from_features)
    remaining = (data.column("cost")[claim] - then[:, 0]).clip(0)
    weight = data.column("weight")[claim]
    costs = np.maximum(from_features, now[:, 0] + now[:, 1].clip(0))
    band_then, band_now = np.digitize(days, BANDS), np.digitize(data.column("window")[rows], BANDS)
    for band in range(len(BANDS) + 1):
        for alike in (band_then == band, band_then >= band - 1, band_then >= 0):
            if len(np.unique(claim[alike & (remaining > 0)])) >= FEWEST_CLAIMS:
                blend = _blend(then[alike].clip(0), remaining[alike], weight[alike])
                costs = np.where(band_now == band, now[:, 0] + now.clip(0) @ blend, costs)
                break
    return costs


def _state(paid: Array | None, incurred: Array | None, from_features: Array) -> Array:
    """(claim, 3): paid, case reserve and the prediction from features."""
    paid = np.zeros(len(from_features)) if paid is None else paid
    return np.column_stack([paid, (paid if incurred is None else incurred) - paid, from_features])


def _earlier_states(book: Book, data: CostData, model: CostModel) -> tuple[Codes, Array, Array]:
    """Training claims on each diagonal at which they were open: claim, days open and state."""
    training = data.rows(TRAINING)
    days_back = np.array([(book.as_of - day).days for day in book.grid.diagonals])
    days = data.column("window")[training, None] - days_back
    row, diagonal = np.nonzero((days >= 0) & (days < data.column("duration")[training, None]))
    origin = book.origin_index[training[row]]
    seen = (diagonal >= origin) & book.observed[0, diagonal]
    row, age, days = row[seen], (diagonal - origin)[seen], days[row, diagonal][seen]
    paid, incurred = (
        book.increments(measure)[training].toarray().cumsum(axis=1)[row, age]
        if measure in book.measures
        else None
        for measure in ("paid", "incurred")
    )
    expected = model.expected(data.features[training])[row]
    from_features = expected * duration_curve(data, model).open_after(days)
    return training[row], days, _state(paid, incurred, from_features)


def _blend(x: Array, y: Array, weight: Array) -> Array:
    """Non-negative coefficients that match the total, for a variance in proportion to the mean."""
    totals = weight @ x
    blend = quotient(1.0, totals)
    for _ in range(3):
        fitted = x @ blend
        root = np.sqrt(weight / (fitted + 0.05 * fitted.mean()))
        blend = nnls(x * root[:, None], y * root)[0]
    return blend * (weight @ y) / (totals @ blend)
