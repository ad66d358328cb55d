"""What the page can ask for. Each edit turns one draft into the next."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, TypeAdapter

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.periods import Grid, month_number
from reserving_pipeline.book.settings.base import Section
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.selection import Curve, ExcludedRatio, Selection
from reserving_pipeline.workbench.draft import AVERAGE_KEYS, Draft, Removal, Subject
from reserving_pipeline.workbench.trial import Trial

_PLAIN_AVERAGE = {"average": "volume", "window": 0, "drop_high": 0, "drop_low": 0}
# No key lifts an earlier selection's window, so a longer one than any triangle stands for all.
ALL_YEARS = 100


class _SegmentEdit(Section):
    segments: list[str] = Field(min_length=1)

    def applied(self, trial: Trial) -> Draft:
        draft = trial.draft
        for segment in self.segments:
            trial.book.segment_row(segment)
            draft = self._in_segment(draft, trial, segment)
        return draft

    def _in_segment(self, draft: Draft, trial: Trial, segment: str) -> Draft:
        raise NotImplementedError


class _PatternEdit(_SegmentEdit):
    measure: Measure

    def applied(self, trial: Trial) -> Draft:
        if self.measure not in trial.frame.measures:
            raise InputError(f"The book has no {self.measure} amounts.")
        return super().applied(trial)


class SetRatio(_PatternEdit):
    kind: Literal["ratio"]
    origin: str
    age: int
    excluded: bool

    def _in_segment(self, draft: Draft, trial: Trial, segment: str) -> Draft:
        book, calendar = trial.book, trial.frame.grid.calendar
        origin, step = book.origin_row(self.origin), book.age_column(self.age)
        if origin + step + 1 >= book.grid.size:
            raise InputError(f"{self.origin} has no link ratio from {self.age} months yet.")

        def overlaps(ratio: ExcludedRatio) -> bool:
            is_near = abs(ratio.development - self.age) < calendar.months
            return is_near and calendar.parse(ratio.origin) == calendar.parse(self.origin)

        subject = Subject(segment, "excluded_ratios", self.measure, (self.origin, self.age))
        draft = _switched(draft, trial, subject, self.excluded, overlaps)
        if not self.excluded:
            scopes = replace(trial, draft=draft).projector.scopes
            row = book.segment_row(segment)
            if any(
                each.measure == self.measure and each.segments[row] and each.excluded[origin, step]
                for each in scopes
            ):
                raise InputError(
                    f"This ratio is left out with the diagonal of "
                    f"{book.grid.diagonals[origin + step + 1]}. Bring that diagonal back first."
                )
        return draft


class SetDiagonal(_PatternEdit):
    kind: Literal["diagonal"]
    day: date
    excluded: bool

    def _in_segment(self, draft: Draft, trial: Trial, segment: str) -> Draft:
        grid = trial.frame.grid
        if self.day not in grid.diagonals[1:]:
            raise InputError(f"No link ratio ends on {self.day}.")

        def overlaps(day: date) -> bool:
            return share_months(day, self.day, grid)

        subject = Subject(segment, "excluded_diagonals", self.measure, self.day)
        # A saved exclusion may hold for some ages only, so it does not stand in for this one.
        if self.excluded and any(
            trial.file.project.close.selections[each.saved].ages
            for each in _saved_entries(trial, subject, overlaps)
        ):
            return draft.setting(subject, True)
        return _switched(draft, trial, subject, self.excluded, overlaps)


class SetAverage(_PatternEdit):
    """At one age, or at all. It takes the place of factors typed there. A window of 0 is all."""

    kind: Literal["average"]
    age: int | None = None
    average: Literal["volume", "simple", "geometric"] = "volume"
    window: int = Field(default=0, ge=0, le=1000)
    drop_high: int = Field(default=0, ge=0, le=1000)
    drop_low: int = Field(default=0, ge=0, le=1000)

    def _in_segment(self, draft: Draft, trial: Trial, segment: str) -> Draft:
        grid, subject = trial.frame.grid, Subject(segment, "average", self.measure, self.age)
        ages = grid.ages[:-1] if self.age is None else [self.age]
        steps = [trial.book.age_column(age) for age in ages]
        if grid.ages[-1] in ages:
            raise InputError(f"No link ratio starts at {self.age} months.")
        draft = draft.without(subject._replace(place=age) for age in ages)
        for age in ages:
            draft = _with_factor(draft, trial, Subject(segment, "factors", self.measure, age), None)

        saved = trial.choices(with_new=False).pattern(trial.booked.triangles, self.measure)
        row, everything = (
            trial.book.segment_row(segment),
            ALL_YEARS * grid.calendar.periods_per_year,
        )
        general = {} if self.age is None else draft.values.get(subject._replace(place=None), {})
        keys, is_change = {}, False
        for key in AVERAGE_KEYS:
            wanted = getattr(self, key)
            beneath = (
                np.array([general[key]]) if key in general else getattr(saved, key)[row, steps]
            )
            if key == "window":
                beneath = np.where(beneath >= everything, 0, beneath)
            differs = bool((beneath != wanted).any())
            is_change |= differs
            if differs or wanted != _PLAIN_AVERAGE[key]:
                keys[key] = (wanted or everything) if key == "window" else wanted
        return draft.setting(subject, keys if is_change else None)


class SetFactor(_PatternEdit):
    """Without a factor, the average holds again."""

    kind: Literal["factor"]
    age: int
    factor: float | None = Field(gt=0)

    def _in_segment(self, draft: Draft, trial: Trial, segment: str) -> Draft:
        trial.book.age_column(self.age)
        subject = Subject(segment, "factors", self.measure, self.age)
        return _with_factor(draft, trial, subject, self.factor)


class SetTail(_PatternEdit):
    """A tail of 1 is none."""

    kind: Literal["tail"]
    tail: float | Curve
    tail_from: int | None = None
    tail_years: int | None = None
    tail_fit_from: int | None = None

    def _in_segment(self, draft: Draft, trial: Trial, segment: str) -> Draft:
        keys = self.model_dump(include={"tail", "tail_from", "tail_years"}, exclude_none=True)
        subject = Subject(segment, "tail", self.measure)
        if isinstance(self.tail, str):
            keys |= {"tail_fit_from": self.tail_fit_from} if self.tail_fit_from else {}
        elif self.tail == 1 and not self.tail_from:
            saved = trial.choices(with_new=False).pattern(trial.booked.triangles, self.measure)
            has_saved = trial.book.segment_row(segment) in saved.tails
            return draft.setting(subject, {"tail": 1.0} if has_saved else None)
        else:
            # Without a starting age, a constant tail would move on as the triangle grows.
            keys.setdefault("tail_from", trial.frame.grid.ages[-1])
        return draft.setting(subject, keys)


class SetWeights(_SegmentEdit):
    kind: Literal["weights"]
    origins: list[str] = Field(min_length=1)
    weights: dict[str, Annotated[float, Field(ge=0)]]

    def _in_segment(self, draft: Draft, trial: Trial, segment: str) -> Draft:
        weights = {name: weight for name, weight in sorted(self.weights.items()) if weight}
        if not weights:
            raise InputError("One estimate needs a weight above 0. Weight another one first.")
        saved = trial.given_weights(trial.book.segment_row(segment), with_new=False)
        keys = {"weights": {name: _whole(weight) for name, weight in weights.items()}}
        for origin in self.origins:
            is_saved = weights == saved[trial.book.origin_row(origin)]
            draft = draft.setting(Subject(segment, "ultimate", place=origin), None)
            draft = draft.setting(
                Subject(segment, "weights", None, origin), None if is_saved else keys
            )
        return draft


class SetLossRatio(_SegmentEdit):
    """It is per unit of the exposure that the origin has now. Without one, the saved one holds."""

    kind: Literal["loss_ratio"]
    origins: list[str] = Field(min_length=1)
    loss_ratio: float | None = Field(ge=0)

    def _in_segment(self, draft: Draft, trial: Trial, segment: str) -> Draft:
        choosers = trial.exposure_choosers(trial.book.segment_row(segment), with_new=False)
        for origin in self.origins:
            scope = choosers[trial.book.origin_row(origin)]
            keys: dict[str, Any] = {"loss_ratio": self.loss_ratio}
            if scope and scope.selection.exposure:
                keys["exposure"] = scope.selection.exposure
            is_saved = self.loss_ratio in (None, scope and scope.selection.loss_ratio)
            subject = Subject(segment, "loss_ratio", place=origin)
            draft = draft.setting(subject, None if is_saved else keys)
        return draft


class SetUltimate(_SegmentEdit):
    """Without an ultimate, the weights hold again."""

    kind: Literal["ultimate"]
    origin: str
    ultimate: float | None = Field(gt=-1e18, lt=1e18)

    def _in_segment(self, draft: Draft, trial: Trial, segment: str) -> Draft:
        cell = trial.book.segment_row(segment), trial.book.origin_row(self.origin)
        subject = Subject(segment, "ultimate", place=self.origin)
        if self.ultimate is not None:
            return draft.setting(subject, _whole(self.ultimate))
        if subject in draft.values:
            return draft.setting(subject, None)
        saved = {
            trial.entries[scope.number - 1].position
            for scope in trial.projector.scopes
            if scope.selection.ultimate is not None and scope.cells[cell]
        }
        return replace(draft, withdrawn=draft.withdrawn | saved)


class SetClaimApart(_SegmentEdit):
    kind: Literal["claim"]
    claim: str
    excluded: bool

    def _in_segment(self, draft: Draft, trial: Trial, segment: str) -> Draft:
        subject = Subject(segment, "excluded_claims", place=self.claim)
        return _switched(draft, trial, subject, self.excluded, lambda claim: claim == self.claim)


class Withdraw(Section):
    """Ends a saved selection, or restores all of it."""

    kind: Literal["withdraw"]
    position: int = Field(ge=0)
    withdrawn: bool

    def applied(self, trial: Trial) -> Draft:
        if self.position not in dict(_saved_in_force(trial)):
            raise InputError(f"Selection {self.position + 1} is not in force at this date.")
        draft, this = trial.draft, {self.position}
        if self.withdrawn:
            return replace(draft, withdrawn=draft.withdrawn | this)
        removals = frozenset(each for each in draft.removals if each.saved != self.position)
        return replace(draft, removals=removals, withdrawn=draft.withdrawn - this)


class DropNew(Section):
    kind: Literal["drop"]
    position: int = Field(ge=0)

    def applied(self, trial: Trial) -> Draft:
        if self.position >= len(trial.new):
            raise InputError("That selection is no longer among the unsaved ones.")
        return trial.draft.without(trial.new[self.position].subjects)


class Discard(Section):
    kind: Literal["discard"]

    def applied(self, trial: Trial) -> Draft:
        return Draft()


Edit = (
    SetRatio
    | SetDiagonal
    | SetAverage
    | SetFactor
    | SetTail
    | SetWeights
    | SetLossRatio
    | SetUltimate
    | SetClaimApart
    | Withdraw
    | DropNew
    | Discard
)
EDIT: TypeAdapter[Edit] = TypeAdapter(Annotated[Edit, Field(discriminator="kind")])


def share_months(one: date, other: date, grid: Grid) -> bool:
    """Of the diagonals that end on two days."""
    return abs(month_number(one) - month_number(other)) < grid.calendar.months


def _whole(number: float) -> float:
    """The file then says 3, not 3.0."""
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _saved_in_force(trial: Trial) -> Iterator[tuple[int, Selection]]:
    saved = enumerate(trial.file.project.close.selections)
    return ((at, each) for at, each in saved if each.in_force(trial.frame.grid.as_of))


def _saved_entries(trial: Trial, subject: Subject, matches: Callable[[Any], bool]) -> set[Removal]:
    """The entries of saved selections that speak of a subject."""
    found = set()
    for position, selection in _saved_in_force(trial):
        measure = selection.measure or trial.frame.measures[0]
        if (
            position in trial.draft.withdrawn
            or subject.segment not in (selection.segments or [subject.segment])
            or subject.measure not in (None, measure)
        ):
            continue
        if subject.key == "factors":
            ages = trial.file.selections[position].get("factors", {})
            entries: list[int | str] = [age for age in ages if matches(int(age))]
        else:
            listed = enumerate(getattr(selection, subject.key) or ())
            entries = [at for at, entry in listed if matches(entry)]
        found |= {Removal(position, subject.segment, subject.key, entry) for entry in entries}
    return found


def _switched(
    draft: Draft, trial: Trial, subject: Subject, excluded: bool, matches: Callable[[Any], bool]
) -> Draft:
    saved = _saved_entries(trial, subject, matches)
    removals = draft.removals - saved if excluded else draft.removals | saved
    return replace(draft, removals=removals).setting(subject, (excluded and not saved) or None)


def _with_factor(draft: Draft, trial: Trial, subject: Subject, factor: float | None) -> Draft:
    if factor is None:
        months = trial.frame.grid.calendar.months
        saved = _saved_entries(trial, subject, lambda age: abs(age - subject.place) < months)
        draft = replace(draft, removals=draft.removals | saved)
    return draft.setting(subject, factor)
