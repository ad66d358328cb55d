"""A fitted segmentation as JSON, from which a later close assigns claims without refitting."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Protocol

import polars as pl

from reserving_pipeline.book.arrays import Codes
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.features.prepare import Recipe
from reserving_pipeline.models.base import Evidence, Segments, Training
from reserving_pipeline.models.segments.scope import Scope

FORMAT = "reserving-pipeline segmentation"
FORMAT_VERSION = 1
ADOPTED = "adopted"
_REMEDY = "Name an unedited file from the segmentations folder of an earlier close."

# By the `kind` in `Evidence.stored`.
_READERS = {
    "rule_tree": "segments.rules:RuleTree.from_json",
    "prototypes": "clustering.assigners:ClusterAssigner.from_json",
    "classifier": "clustering.assigners:ClusterAssigner.from_json",
}


class Assigner(Protocol):
    """What is left of a segmentation once it is fitted: prepared features in, segments out."""

    @property
    def names(self) -> list[str]: ...

    def codes(self, features: pl.DataFrame) -> Codes: ...


@dataclass(eq=False)
class StoredSegmentation:
    """`unseen` counts, by feature and category, the claims last assigned with a new category."""

    model: str
    as_of: date
    assigner: Assigner
    recipe: Recipe
    scope: Scope
    content: dict[str, Any]
    source: str
    unseen: pl.DataFrame = field(default_factory=pl.DataFrame)

    def assign(self, training: Training) -> Segments:
        book = training.book
        if self.as_of > book.as_of:
            raise InputError(
                f"{self.source} was fitted at {self.as_of}, so it knows the future of a close at "
                f"{book.as_of}. Use a segmentation from that date or an earlier one."
            )
        if len(self.assigner.names) == 1 and not self.scope.only:
            return Segments.whole(book)
        try:
            features = self.recipe.apply(book)
            segments = Segments(self.assigner.codes(features), self.assigner.names)
            limited = self.scope.limit(segments, book, features)
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from error
        except (ValueError, IndexError, pl.exceptions.ColumnNotFoundError) as error:
            raise _damaged(self.source, error) from error
        self.unseen = self.recipe.unseen_categories(book)
        return limited

    def evidence(self) -> Evidence:
        notes = [f"Claims are assigned by {self.model} as fitted at {self.as_of}."]
        # Stored again, it must keep the date and the feature preparation of its own fit.
        fit = {key: self.content[key] for key in ("model", "as_of", "features")}
        stored = {**self.content["segmentation"], ADOPTED: fit}
        if self.unseen.is_empty():
            return Evidence(notes, stored=stored)
        for (feature,), new in self.unseen.group_by("feature", maintain_order=True):
            notes.append(
                f'Claims with a category of "{feature}" first seen after that fit, all assigned: '
                f"{new['claims'].sum():,} ({', '.join(new['category'].head(5))}"
                f"{', …' if new.height > 5 else ''})."
            )
        return Evidence(notes, {"unseen_categories": self.unseen}, stored)


def segmentation_json(model: str, stored: dict[str, Any], training: Training) -> str:
    """The file's text, from a model's `Evidence.stored` and the Training it was fitted on."""
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "model": model,
        "as_of": training.book.as_of.isoformat(),
        "segmentation": {key: value for key, value in stored.items() if key != ADOPTED},
        "features": training.prepared.recipe,
        **stored.get(ADOPTED, {}),
    }
    return json.dumps(content, ensure_ascii=False, allow_nan=False) + "\n"


def read_assigner(stored: dict[str, Any]) -> Assigner:
    reader: Callable[[dict[str, Any]], Assigner]
    reader = resolve_name(f"reserving_pipeline.models.{_READERS[stored['kind']]}")
    return reader(stored)


def load_segmentation(path: Path) -> StoredSegmentation:
    """Reads a file that a close wrote under segmentations/."""
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror}). {_REMEDY}") from error
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON ({error}). {_REMEDY}") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path}: not a stored segmentation. {_REMEDY}")
    if content.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {content.get('format_version')}, and this release reads "
            f"version {FORMAT_VERSION}. Upgrade reserving-pipeline."
        )
    try:
        assigner = read_assigner(content["segmentation"])
        as_of = date.fromisoformat(content["as_of"])
        scope = Scope.from_json(content["segmentation"])
        recipe = Recipe.from_json(content["features"])
        return StoredSegmentation(
            content["model"], as_of, assigner, recipe, scope, content, path.name
        )
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(str(path), error) from error


def _damaged(source: str, error: Exception) -> InputError:
    cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
    return InputError(f"{source}: the file is damaged ({cause}). {_REMEDY}")
