"""[events], [sites] and [pricing]: catastrophe pricing."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from reserving_pipeline.book.settings.base import Names, Section
from reserving_pipeline.book.settings.files import FileSection

Counts = Literal["poisson", "at_most_once"]
SiteModel = Literal[
    "flat",
    "glm",
    "tree",
    "forest",
    "boosting",
    "xgboost",
    "svm",
    "linear",
    "log_linear",
    "extreme_split",
]


class OccurrencesSettings(FileSection):
    """The periods in which each event occurs. The defaults are Oasis's headers."""

    id: Names = Field(default=["event_id"], min_length=1)
    period: str = "period_no"


class EventsSettings(FileSection):
    id: Names = Field(min_length=1)
    rate: str | None = None
    loss: str
    site: Names = []
    counts: Counts = "poisson"
    period: Names = []
    periods: int | None = Field(default=None, ge=200, le=10_000_000)
    occurrences: OccurrencesSettings | None = None
    standard_deviation: Names = []
    exposed_value: str | None = None

    @model_validator(mode="after")
    def _says_how_often(self) -> Self:
        given = [key for key in ("rate", "period", "occurrences") if getattr(self, key)]
        if not given:
            raise ValueError(
                "rate is required; or, for a model's own simulated years, periods with either "
                "period (a column) or [events.occurrences] (a file)"
            )
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} both say how often events occur; keep one")
        if self.rate and self.periods:
            raise ValueError("periods goes with period or [events.occurrences], in place of rate")
        if not self.rate and not self.periods:
            raise ValueError("add periods: how many the model simulated, with or without a loss")
        if self.periods and self.counts != "poisson":
            raise ValueError("the periods already say how often events occur; remove counts")
        if self.occurrences and len(self.occurrences.id) != len(self.id):
            raise ValueError("give id and occurrences.id the same number of columns")
        return self

    @model_validator(mode="after")
    def _uncertainty_is_per_event(self) -> Self:
        if self.exposed_value and not self.standard_deviation:
            raise ValueError("exposed_value bounds a loss that varies; add standard_deviation")
        if len(set(self.standard_deviation)) < len(self.standard_deviation):
            raise ValueError("standard_deviation names a column twice; keep one")
        if self.standard_deviation and self.site:
            raise ValueError(
                "standard_deviation needs one row per event, as the table does not say how sites "
                "vary together. Export the losses of the whole portfolio, and remove site"
            )
        return self


class JoinedTable(FileSection):
    """More features of the sites: its `id` columns match the `on` columns of [sites]."""

    id: Names = Field(min_length=1)
    on: Names = []
    categorical: Names = []
    numeric: Names = []


class SitesSettings(FileSection):
    id: Names = Field(min_length=1)
    insured_value: str
    annual_loss: str | None = None
    categorical: Names = []
    numeric: Names = []
    join: list[JoinedTable] = []
    new: FileSection | None = None
    group: Names = []
    models: list[SiteModel] | None = None
    extreme_threshold: PositiveFloat | None = None

    @property
    def features(self) -> list[str]:
        """Those of the main table, then those of each joined one."""
        tables: list[SitesSettings | JoinedTable] = [self, *self.join]
        return [name for table in tables for name in table.categorical + table.numeric]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        features = self.features
        if twice := [name for name in features if features.count(name) > 1]:
            raise ValueError(f'feature "{twice[0]}" is listed twice; keep one')
        for name in (self.insured_value, *features):
            if name == "*" or (name.startswith("^") and name.endswith("$")):
                raise ValueError(f'the column name "{name}" reads as a pattern; rename it')
        if self.annual_loss in features:
            raise ValueError(
                f'"{self.annual_loss}" is the loss to be predicted; remove it from the features'
            )
        if self.insured_value in features:
            raise ValueError(
                f'every model already sees the insured value; remove "{self.insured_value}" '
                "from the features"
            )
        for table in self.join:
            if len(table.on or self.id) != len(table.id):
                raise ValueError(
                    f"{table.path.name} is joined by {table.id} to {table.on or self.id}; "
                    "give id and on the same number of columns"
                )
        return self


class SearchSettings(Section):
    treaty: str | None = None
    attachments: list[NonNegativeFloat] = []
    limits: list[PositiveFloat] = []


class PricingSettings(Section):
    expense_ratio: float = Field(default=0.0, ge=0, lt=1)
    risk_load: float = Field(default=0.0, ge=0)
    years: int | None = Field(default=None, ge=1_000, le=10_000_000)
    search: SearchSettings = SearchSettings()
