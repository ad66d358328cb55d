"""Where work on an earlier book is kept, so that it need not be done twice."""

from typing import Any

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.features.indicators import duration_indicators
from reserving_pipeline.features.prepare import PreparedFeatures, prepare_features
from reserving_pipeline.models.base import Training


class Fits:
    """This one keeps nothing. What is kept must follow from the book, `project` and the label."""

    outlast_the_close = False

    def __init__(self, project: Project) -> None:
        self.project = project

    def recall(self, book: Book, *label: object) -> Any:
        """None if it was not kept."""
        return None

    def keep(self, value: Any, book: Book, *label: object) -> Any:
        """Returns the value as it will be recalled."""
        return value

    def features(self, book: Book) -> PreparedFeatures:
        found: PreparedFeatures | None = self.recall(book, "features")
        return found or self.keep(prepare_features(book, self.project), book, "features")

    def training(self, book: Book) -> Training:
        return Training(book, self.project, self.features(book), duration_indicators(book))
