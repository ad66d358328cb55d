"""[[treaties]] and [[close.reinsurance]]: a treaty's terms, for pricing and for reserving."""

from typing import Literal, Self

from pydantic import Field, model_validator

from reserving_pipeline.book.settings.base import Section
from reserving_pipeline.book.settings.selection import Labels

TreatyKind = Literal["excess_of_loss", "stop_loss", "quota_share", "surplus"]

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
        given = self.model_dump(include=set().union(*TERMS.values()), exclude_defaults=True)
        kind = self.kind.replace("_", " ")
        if self.kind not in TERMS:
            return self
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


class ReinsuranceSettings(TreatySettings):
    """A treaty that covers the book's claims. `default_probability` is over twelve months."""

    kind: TreatyKind | Literal["net_triangles"]  # type: ignore[assignment]
    segments: Labels | None = None
    origins: Labels | None = None
    default_probability: float | None = Field(default=None, ge=0, lt=0.5)

    @model_validator(mode="after")
    def _can_be_applied_in_a_close(self) -> Self:
        idle = sorted(self.model_fields_set - {"name", "kind", "default_probability"})
        if self.kind == "net_triangles" and idle:
            raise ValueError(f'the net triangles say what "{self.name}" takes; remove {idle[0]}')
        if self.kind == "surplus":
            raise ValueError(
                f'"{self.name}" is a surplus treaty, and claims carry no insured value; give it '
                "as a quota_share at its average cession, by segment and origin"
            )
        if self.per == "event" and "per" in self.model_fields_set:
            raise ValueError(
                f'"{self.name}" is per event, and a close applies a layer to each claim; remove '
                "per, and give the claims of one event one id if they count as one loss"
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
