"""The basis of a booking: the default estimate, and the selections in force."""

from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Any, Self

import polars as pl

from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.close import CloseSettings
from reserving_pipeline.book.settings.files import FileSection
from reserving_pipeline.book.settings.selection import Benchmark, Selection
from reserving_pipeline.close.indices import Indices, read_indices
from reserving_pipeline.close.input_rows import refuse_first, require_values
from reserving_pipeline.ingest.reader import Column, read_table
from reserving_pipeline.methods.registry import METHODS
from reserving_pipeline.models.registry import MODELS

# The name under which an `ultimate` given by hand is listed among the estimates.
OVERRIDE = "override"


@dataclass(frozen=True)
class Judgement:
    """A selection, its place in the project file from 1, and what the files that it names hold.

    benchmark: factors by age.
    """

    number: int
    selection: Selection
    benchmark: dict[int, float] = field(default_factory=dict)
    indices: Indices = field(default_factory=Indices)

    @property
    def place(self) -> str:
        return f"close.selections {self.number}"

    def weights(self, first_measure: Measure) -> dict[str, float]:
        """The estimates that it books, with weights that add up to 1."""
        selection = self.selection
        if selection.ultimate is not None:
            return {OVERRIDE: 1.0}
        if selection.method in METHODS:
            return {str(selection.method): 1.0}
        if selection.method:
            return {f"{selection.measure or first_measure}_{selection.method}": 1.0}
        given = {name: weight for name, weight in (selection.weights or {}).items() if weight}
        return {name: weight / sum(given.values()) for name, weight in given.items()}

    def changed(self, **keys: Any) -> Self:
        return replace(self, selection=self.selection.model_copy(update=keys))


@dataclass(frozen=True)
class Basis:
    """`estimate` is booked where no selection says otherwise; None means the chain ladder."""

    estimate: str | None = None
    judgements: list[Judgement] = field(default_factory=list)

    @classmethod
    def of(cls, settings: CloseSettings, as_of: date) -> Self:
        require_known_estimates(settings)
        judgements = [
            Judgement(
                number,
                each,
                _read_benchmark(each.benchmark) if each.benchmark else {},
                read_indices(each, as_of),
            )
            for number, each in enumerate(settings.selections, 1)
            if each.in_force(as_of)
        ]
        return cls(settings.estimate, judgements)

    def default_estimate(self, first_measure: Measure) -> str:
        return self.estimate or f"{first_measure}_chain_ladder"

    def as_json(self) -> dict[str, Any]:
        """Whole without the project's files, so that a later close can book it again."""
        selections = [
            each.selection.model_dump(mode="json", exclude_defaults=True)
            for each in self.judgements
        ]
        for keys, each in zip(selections, self.judgements, strict=True):
            if benchmark := each.selection.benchmark:
                keys["benchmark"] = {"path": benchmark.path.name, "weight": benchmark.weight}
            for key in ("inflation", "premium_index"):
                if isinstance(file := getattr(each.selection, key), FileSection):
                    keys[key] = {"path": file.path.name}
        benchmarks = [each.benchmark for each in self.judgements]
        stored = {"estimate": self.estimate, "selections": selections, "benchmarks": benchmarks}
        if any(each.indices != Indices() for each in self.judgements):
            stored["indices"] = [asdict(each.indices) for each in self.judgements]
        return stored

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """Closes of release 0.1 hold `selections` alone."""
        selections = [Selection.model_validate(each) for each in stored["selections"]]
        benchmarks = stored.get("benchmarks", [{}] * len(selections))
        indices = [Indices(**each) for each in stored.get("indices", [{}] * len(selections))]
        judgements = [
            Judgement(number, selection, {int(age): f for age, f in factors.items()}, index)
            for number, (selection, factors, index) in enumerate(
                zip(selections, benchmarks, indices, strict=True), 1
            )
        ]
        return cls(stored.get("estimate"), judgements)


def require_known_estimates(settings: CloseSettings) -> None:
    named = {"close.estimate": [settings.estimate] if settings.estimate is not None else []}
    for number, selection in enumerate(settings.selections, 1):
        named[f"close.selections {number}"] = list(selection.weights or {})
    known = [*METHODS, *MODELS]
    for place, names in named.items():
        for name in names:
            if name not in known:
                raise InputError(
                    f'{place}: there is no estimate "{name}". {suggestion(name, known)}'
                )


def weighted_models(settings: CloseSettings) -> list[str]:
    """The claim-level models that the booking needs."""
    return [name for name in MODELS if name in settings.weighted]


def _read_benchmark(benchmark: Benchmark) -> dict[int, float]:
    columns = {name: Column(name, "number") for name in ("development", "factor")}
    rows = read_table(benchmark.path, columns, benchmark).frame
    if rows.is_empty():
        raise InputError(f"{benchmark.path.name}: the benchmark has no rows. Add one per age.")
    require_values(rows, {name: name for name in columns})
    age = pl.col("development")
    for name, wrong, remedy in (
        (
            "development",
            (age <= 0) | (age % 3 != 0) | (age > 2400),
            "is not the age at a quarter end. Give ages in months, such as 12 and 24.",
        ),
        ("development", ~age.is_first_distinct(), "appears twice. Keep one pattern in the file."),
        ("factor", pl.col("factor") <= 0, "is not a factor. Give each as 1.05 is."),
    ):
        refuse_first(rows, wrong, name, name, remedy)
    return {int(age): factor for age, factor in sorted(rows.select(*columns).rows())}
