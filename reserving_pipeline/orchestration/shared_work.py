"""Work on claims that several steps need, and that later closes may need again."""

from threading import Event
from typing import Any
from weakref import WeakKeyDictionary

import polars as pl

from reserving_pipeline.backtest.fits import Fits
from reserving_pipeline.backtest.track_record import Refits
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.models.base import Training
from reserving_pipeline.orchestration.book_digest import book_digest
from reserving_pipeline.orchestration.cache import code_digest, digest_of
from reserving_pipeline.orchestration.memory import release_memory
from reserving_pipeline.orchestration.reads import MODELLING
from reserving_pipeline.orchestration.workspace import Workspace

# Below this, taking the memory again costs more than holding it.
_MANY_CLAIMS = 750_000


class Abandoned(BaseException):
    """Ends a thread's work once its run is over. As an Exception it would pass for a model's."""


class StoredFits(Fits):
    """Filed by the content of the book that they were fitted on, whichever close cut it."""

    outlast_the_close = True

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(MODELLING.view(workspace.project))
        self._workspace = workspace
        self._settings = workspace.settings_digest(MODELLING)
        self._books: WeakKeyDictionary[Book, str] = WeakKeyDictionary()
        self.abandoned = Event()

    def recall(self, book: Book, *label: object) -> Any:
        if self.abandoned.is_set():
            raise Abandoned
        stored = self._workspace.cache.read(self._key(book, label))
        return stored.value if stored else None

    def keep(self, value: Any, book: Book, *label: object) -> Any:
        if len(book) > _MANY_CLAIMS:
            release_memory()
        try:
            self._workspace.require_untouched(MODELLING)
        except ReservingError:
            # The step will end with this error. Raised here, it would pass for the model's.
            return value
        # Arrays come back as they were written. Frames may come back in other chunks.
        read_back = isinstance(value, PreparedFeatures)
        return self._workspace.cache.write(self._key(book, label), value, read_back).value

    def _key(self, book: Book, label: tuple[object, ...]) -> str:
        if book not in self._books:
            self._books[book] = book_digest(book)
        return digest_of(code_digest(), self._settings, self._books[book], label)


class SharedWork:
    """It sees the MODELLING settings only, whichever step asks for it."""

    def __init__(self, workspace: Workspace) -> None:
        self.fits = StoredFits(workspace)
        self.refits = Refits(self.fits.project, self.fits)
        self._training: Training | None = None

    def training(
        self, book: Book, prepared: PreparedFeatures, indicators: pl.DataFrame
    ) -> Training:
        """One object for all the steps of a process, so that models share their common work."""
        if self._training is None or self._training.book is not book:
            self._training = Training(book, self.fits.project, prepared, indicators)
        return self._training

    def forget_training(self) -> None:
        """Frees the models' shared work."""
        if self._training:
            self._training.forget()
            self._training = None
