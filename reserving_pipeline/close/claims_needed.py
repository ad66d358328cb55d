"""The settings that work on single claims, which a triangle book must refuse."""

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import Project
from reserving_pipeline.models.registry import MODELS


def require_no_claims_needed(project: Project) -> None:
    if not project.triangles:
        return
    close = project.close
    needs = {
        "close.segmentation": "an adopted segmentation" if close.segmentation else None,
        "close.estimate": close.estimate if close.estimate in MODELS else None,
        "exchange_rates": "converting currencies" if project.exchange_rates else None,
    }
    for number, selection in enumerate(close.selections, 1):
        models = [
            name for name, weight in (selection.weights or {}).items() if weight and name in MODELS
        ]
        keys = selection.given("large_claims", "large_claims_load", "excluded_claims")
        needs[f"close.selections {number}"] = next(iter([*keys, *models]), None)
    for place, what in needs.items():
        if what:
            raise InputError(
                f"{project.file.name}, {place}: {what} needs single claims, and a [triangles] book "
                "has none. Remove it, or give the book as [claims] and [movements]."
            )
