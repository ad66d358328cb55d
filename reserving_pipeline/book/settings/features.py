"""[features]: derived features, screening and imputation."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from reserving_pipeline.book.settings.base import Section

SourceKind = Literal["text", "number", "period"]
Derivation = Literal["years_between", "ratio", "first_category", "first_number"]
CategoricalMethod = Literal["mca", "forest", "mode", "category"]
NumericMethod = Literal["pca", "forest", "median"]

_Pair = Annotated[list[str], Field(min_length=2, max_length=2)]
_Several = Annotated[list[str], Field(min_length=2)]
_SOURCE_KINDS: dict[Derivation, SourceKind] = {
    "years_between": "period",
    "ratio": "number",
    "first_category": "text",
    "first_number": "number",
}


class DerivedFeature(Section):
    """One of these keys, naming columns of the claims file."""

    years_between: _Pair | None = None
    ratio: _Pair | None = None
    first_category: _Several | None = None
    first_number: _Several | None = None

    @property
    def derivation(self) -> Derivation:
        return next(key for key in _SOURCE_KINDS if getattr(self, key))

    @property
    def sources(self) -> list[str]:
        return list(getattr(self, self.derivation))

    @property
    def source_kind(self) -> SourceKind:
        return _SOURCE_KINDS[self.derivation]

    @model_validator(mode="after")
    def _has_one_derivation(self) -> Self:
        if sum(bool(getattr(self, key)) for key in _SOURCE_KINDS) != 1:
            raise ValueError(f"give exactly one of {', '.join(_SOURCE_KINDS)}")
        return self


class FeatureSettings(Section):
    derived: dict[str, DerivedFeature] = {}
    max_missing: float = Field(default=0.75, ge=0, le=1)
    max_association: float = Field(default=0.95, gt=0, le=1)
    keep: list[str] = []
    categorical_imputation: CategoricalMethod = "mca"
    numeric_imputation: NumericMethod = "pca"
    imputation: dict[str, Literal[CategoricalMethod, NumericMethod]] = {}
    mca_dimensions: int | None = Field(default=None, ge=0)
    pca_dimensions: int | None = Field(default=None, ge=0)
    rare_share: float = Field(default=0.01, ge=0, lt=0.5)

    def source_columns(self) -> dict[str, SourceKind]:
        """The claims file's columns that derived features are made from."""
        return {
            column: feature.source_kind
            for feature in self.derived.values()
            for column in feature.sources
        }

    @model_validator(mode="after")
    def _reads_each_column_one_way(self) -> Self:
        kinds = self.source_columns()
        for name, feature in self.derived.items():
            for column in feature.sources:
                if kinds[column] != feature.source_kind:
                    raise ValueError(
                        f'derived feature "{name}" reads "{column}" as a {feature.source_kind}, '
                        f"and another reads it as a {kinds[column]}; keep one of them"
                    )
        return self
