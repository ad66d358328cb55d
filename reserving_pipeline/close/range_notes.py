"""What a reader must know before relying on a triangle's range."""

from collections.abc import Sequence
from itertools import compress

from reserving_pipeline.book.arrays import Mask
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.wording import listed
from reserving_pipeline.triangles.calibrated import outside_scope
from reserving_pipeline.triangles.mack import Mack
from reserving_pipeline.triangles.triangles import Triangles

NO_SIGMA = "No range: it takes two link ratios in one development step to estimate a variance."
NO_SCALE = "No range: there are too few movements to estimate the Poisson model's scale."
NO_HISTORY = "No range: no development step has two link ratios, and nothing else is reserved."
NO_AMOUNTS = "No range: its triangle has no amount yet. Its reserve counts in the total's range."
AT_FLOOR = (
    "The range is wider than the reserve can fall, so its 5% point is held at the lowest "
    "plausible outcome."
)
THIN = "Over a tenth of the cells are zero or negative, so the tails are very heavy."


def triangle_notes(triangles: Triangles, model: Mack) -> list[str]:
    """One text per segment, empty if all is plain, and one more for a book's total."""
    notes = [" ".join(_notes(triangles, model[i : i + 1])) for i in range(len(model))]
    if not triangles.one_book:
        return notes
    return [*notes, NO_SIGMA if model.unknown.any() else ""]


def calibration_note(triangles: Triangles, measure: Measure, thin: bool) -> str:
    differences = outside_scope(
        measure, len(triangles.origins), len(triangles.ages), triangles.periods_per_year
    )
    return _scope_note(differences, thin)


def blend_note(triangles: Triangles, thin: bool) -> str:
    """The blend's range was fitted on annual triangles of 3 to 10 ages."""
    differences = {
        "periods shorter than a year": triangles.periods_per_year != 1,
        "under three years of history": len(triangles.ages) < 3 * triangles.periods_per_year,
    }
    return _scope_note([text for text, applies in differences.items() if applies], thin)


def _scope_note(differences: list[str], thin: bool) -> str:
    scope = [f"Outside the calibration's scope: {', '.join(differences)}."] if differences else []
    return " ".join(scope + [THIN] * bool(thin))


def _notes(triangles: Triangles, model: Mack) -> list[str]:
    before, after = model.cumulative[0, :, :-1], model.cumulative[0, :, 1:]
    from_zero = int((model.paired[0] & (before == 0) & (after != 0)).sum())
    nothing_yet = (model.base[0] == 0) & model.ahead[0].any(axis=-1)
    steps = [f"{age} to {to}" for age, to in zip(triangles.ages, triangles.ages[1:], strict=False)]
    undefined, interpolated = (model.sources[0] == each for each in ("undefined", "interpolated"))
    notes = {
        NO_SIGMA: model.unknown[0],
        f"Link ratios that start from zero count in their factor but not in sigma: {from_zero}.": (
            from_zero
        ),
        f"Factors borrowed from the whole book: {_listed(steps, model.borrowed[0])}.": (
            model.borrowed.any()
        ),
        "Factors set to 1 for want of a positive denominator, so the reserve leaves their "
        f"development out: {_listed(steps, undefined)}.": undefined.any(),
        "Factors interpolated from other ages, whose estimation error is left out: "
        f"{_listed(steps, interpolated)}.": interpolated.any(),
        "Origins whose factor rests on almost nothing, so that the segment's usual share of the "
        f"origin is projected: {_listed(triangles.origins, model.thin[0])}.": model.thin.any(),
        "Origins that stand at zero, from which the chain ladder projects no reserve and no "
        f"range: {_listed(triangles.origins, nothing_yet)}.": nothing_yet.any(),
        "Some cumulative amounts are negative; their variance follows their size.": (
            model.cumulative < 0
        ).any(),
        "Every origin has developed by the same ratios, so Mack's error is 0.": (
            not model.unknown[0] and not model.variances.any()
        ),
    }
    return [note for note, applies in notes.items() if applies]


def _listed(labels: Sequence[str], chosen: Mask) -> str:
    return listed(list(compress(labels, chosen)))
