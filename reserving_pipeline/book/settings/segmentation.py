"""[segmentation]: the fitting sample, duration trees and clusters."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from reserving_pipeline.book.settings.base import Section, as_list

Classifier = Literal["tree", "forest", "boosting", "network"]


def _as_texts(value: Any) -> Any:
    return [str(item) if type(item) is int else item for item in as_list(value)]


def _ascending(bounds: list[float]) -> list[float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("write the lower bound first, then a higher one")
    return bounds


# One value fixes a setting; a list is a grid to choose from.
_Counts = Annotated[
    list[Annotated[int, Field(ge=2, le=100)]], BeforeValidator(as_list), Field(min_length=1)
]
_Shares = Annotated[
    list[Annotated[float, Field(gt=0, le=0.5)]], BeforeValidator(as_list), Field(min_length=1)
]
_Classifiers = Annotated[list[Classifier], BeforeValidator(as_list), Field(min_length=1)]
_Values = Annotated[list[str], BeforeValidator(_as_texts), Field(min_length=1)]
_Bounds = Annotated[list[float], Field(min_length=2, max_length=2), AfterValidator(_ascending)]


class TreeSettings(Section):
    leaves: _Counts = list(range(2, 31))
    min_leaf_share: _Shares = [0.01, 0.025, 0.05]


class ClusterSettings(Section):
    clusters: _Counts = [2, 3, 4, 5, 6, 7, 9, 12]


class ClassifiedClusterSettings(ClusterSettings):
    classifier: _Classifiers = ["tree", "forest", "boosting", "network"]


class IndicatorBounds(Section):
    tf_paid: _Bounds = [-10, 25]
    tf_incurred: _Bounds = [-25, 25]
    tf_max_paid: _Bounds = [-10, 25]
    tf_max_incurred: _Bounds = [-10, 25]


class SegmentationSettings(Section):
    only: dict[str, _Values] = {}
    mature_share: float = Field(default=0.8, ge=0, le=1)
    bounds: IndicatorBounds = IndicatorBounds()
    holdout_share: float = Field(default=0.3, ge=0.1, le=0.5)
    gamma: float = Field(default=2.0, gt=0)
    tree_paid: TreeSettings = TreeSettings()
    tree_incurred: TreeSettings = TreeSettings()
    cluster_indicators: ClassifiedClusterSettings = ClassifiedClusterSettings()
    cluster_features: ClusterSettings = ClusterSettings()
    cluster_both: ClassifiedClusterSettings = ClassifiedClusterSettings()
