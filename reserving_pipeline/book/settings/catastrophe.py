"""[events], [sites], [pricing] and [[treaties]]: catastrophe pricing."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from reserving_pipeline.book.settings.base import Names, Section
from reserving_pipeline.book.settings.files import FileSection

Counts = Literal["poisson", "at_most_once"]
TreatyKind = Literal["excess_of_loss", "stop_loss", "quota_share", "surplus"]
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

# The keys that each kind of treaty takes, and those of them that it needs.
TERMS: dict[TreatyKind, tuple[str, ...]] = {
    "excess_of_loss": (
        "attachment",
        "limit",
        "per",
        "share",
        "reinstatements",
        "reinstatement_rate",
        "aggregate_deductible",
        "aggregate_limit",
        "stacked",
    ),
    "stop_loss": ("attachment", "limit", "share", "stacked"),
    "quota_share": ("share",),
    "surplus": ("retention", "lines", "share"),
}
_REQUIRED: dict[TreatyKind, tuple[str, ...]] = {
    "excess_of_loss": ("attachment",),
    "stop_loss": ("attachment",),
    "quota_share": ("share",),
    "surplus": ("retention", "lines"),
}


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


class TreatySettings(Section):
    name: str = Field(min_length=1)
    kind: TreatyKind
    attachment: float | None = None
    limit: float | None = None
    per: Literal["event", "risk"] = "event"
    share: float | None = None
    reinstatements: int | None = None
    reinstatement_rate: float = 0.0
    aggregate_deductible: float = 0.0
    aggregate_limit: float | None = None
    stacked: bool = False
    retention: float | None = None
    lines: float | None = None

    @model_validator(mode="after")
    def _terms_suit_the_kind(self) -> Self:
        given = self.model_dump(exclude={"name", "kind"}, exclude_defaults=True)
        kind = self.kind.replace("_", " ")
        if foreign := [key for key in given if key not in TERMS[self.kind]]:
            raise ValueError(
                f'"{self.name}" is a treaty of kind {kind}, which has no {foreign[0]}; remove it. '
                f"Its terms are {', '.join(TERMS[self.kind])}"
            )
        if absent := [key for key in _REQUIRED[self.kind] if key not in given]:
            raise ValueError(f'"{self.name}" has no {absent[0]}, which {kind} needs; add it')
        for key, value in given.items():
            if fault := _fault(key, value):
                raise ValueError(f'the {key} of "{self.name}" is {value:,.12g}; {fault}')
        if self.reinstatements is not None and self.limit is None:
            raise ValueError(f'"{self.name}" has reinstatements but no limit to reinstate; add one')
        if self.reinstatement_rate and self.reinstatements is None:
            raise ValueError(
                f'"{self.name}" has a reinstatement_rate; add the number of reinstatements'
            )
        return self


def _fault(key: str, value: float | str) -> str | None:
    if isinstance(value, str):
        return None
    if key == "share" and not 0 < value <= 1:
        return "give a fraction above 0 and up to 1, such as 0.25 for 25%"
    if key in ("limit", "aggregate_limit") and value <= 0:
        return "give the width of the cover, above 0, or leave it out for unlimited cover"
    if key in ("retention", "lines") and value <= 0:
        return "give a number above 0"
    return "give 0 or more" if value < 0 else None
