"""One sitting at the workbench: the saved basis, the edits since, undo, saving and closing."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from reserving_pipeline.audit.protection import require_outside_sealed_closes
from reserving_pipeline.audit.sealing import require_unsealed
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.close.wording import listed
from reserving_pipeline.workbench.closing import RunningClose
from reserving_pipeline.workbench.draft import Draft
from reserving_pipeline.workbench.edits import Edit
from reserving_pipeline.workbench.project_file import ProjectFile, Replacement
from reserving_pipeline.workbench.reviewed import ReviewedBook
from reserving_pipeline.workbench.trial import Trial


@dataclass(frozen=True)
class State:
    """It is replaced whole, and only once the new one is booked: a bad edit changes nothing.

    revision: counts those replacements, so that a page can tell when it is behind.
    """

    saved: Trial
    trial: Trial
    undo: tuple[Draft, ...] = ()
    redo: tuple[Draft, ...] = ()
    revision: int = 0

    @property
    def is_edited(self) -> bool:
        return self.trial.draft != Draft()


class Sitting:
    def __init__(self, project_file: Path, as_of: date, out: Path | None = None) -> None:
        file = ProjectFile.read(project_file)
        self.as_of, self.out = as_of, (out or file.project.default_out).resolve()
        saved = self._opened(file)
        self.state = State(saved, saved)
        self.close: RunningClose | None = None
        self._lock = threading.Lock()

    @property
    def close_folder(self) -> Path:
        return self.out / self.as_of.isoformat()

    def changed_files(self) -> list[str]:
        """Those that are no longer as the workbench read them."""
        saved = self.state.saved
        files = saved.book.changed_files(saved.file.project)
        return [file.name for file in [saved.file.project.file] * saved.file.has_changed + files]

    def edit(self, edit: Edit) -> None:
        with self._lock:
            state = self.state
            if (draft := edit.applied(state.trial)) != state.trial.draft:
                self._move(draft, (*state.undo, state.trial.draft), ())

    def undo(self) -> None:
        with self._lock:
            if (state := self.state).undo:
                self._move(state.undo[-1], state.undo[:-1], (*state.redo, state.trial.draft))

    def redo(self) -> None:
        with self._lock:
            if (state := self.state).redo:
                self._move(state.redo[-1], (*state.undo, state.trial.draft), state.redo[:-1])

    def save(self, reason: str, own_reasons: Mapping[int, str], revision: int) -> None:
        """`own_reasons` are those of some new selections, by position. The rest take `reason`."""
        with self._lock:
            trial = self.state.trial
            if revision != self.state.revision:
                raise ReservingError("The edits changed in another tab. Check them and save again.")
            if not self.state.is_edited:
                raise InputError("There is no edit to save.")
            self._require_no_close("Save when it has finished.")
            new = [
                {"reason": _reason(own_reasons.get(position, "").strip() or reason), **each.table}
                for position, each in enumerate(trial.new)
            ]
            replaced = {
                position: Replacement(
                    [
                        e.table
                        for e in trial.entries
                        if e.position == position and e.status != "new"
                    ],
                    f"{'Amended' if tables else 'Withdrawn'} at {self.as_of}: {_reason(reason)}",
                )
                for position, tables in trial.successors.items()
            }
            trial.file.save(replaced, new)
            saved = _booked(Trial(trial.book, ProjectFile.read(trial.file.project.file), Draft()))
            self.state, self.close = State(saved, saved, revision=revision + 1), None

    def reload(self) -> None:
        """Reads every file again, and lays the unsaved edits over them."""
        with self._lock:
            before = self.state.trial
            file = ProjectFile.read(before.file.project.file)
            saved = self._opened(file)
            lost = [
                f"selection {position + 1}"
                for position in before.successors
                if file.selections[position : position + 1] != [before.file.selections[position]]
            ]
            lost += sorted(before.draft.segments - {*saved.book.segments})
            if lost:
                raise ReservingError(
                    f"Your edits concern {listed(lost)}, which the files no longer have in that "
                    "place. Take those edits back under Selections, and reload."
                )
            trial = _booked(replace(saved, draft=before.draft))
            self.state = State(saved, trial, revision=self.state.revision + 1)

    def start_close(self, challengers: bool) -> None:
        with self._lock:
            require_unsealed(self.close_folder)
            require_outside_sealed_closes(self.out)
            self._require_no_close("Wait for it to finish.")
            if self.state.is_edited:
                raise InputError(
                    "A close books the project file. Save or discard your edits first."
                )
            if changed := self.changed_files():
                raise ReservingError(
                    f"{listed(changed)} changed since the workbench read them, so the close would "
                    "book other figures than you see. Choose Reload first."
                )
            saved = self.state.saved
            ultimate = float(saved.booked.ultimate.sum())
            self.close = RunningClose(
                saved.file.project.file, self.as_of, self.out, challengers, ultimate
            )

    def stop_close(self) -> None:
        if self.close:
            self.close.stop()

    def _opened(self, file: ProjectFile) -> Trial:
        saved = _booked(Trial(ReviewedBook.read(file.project, self.as_of, self.out), file, Draft()))
        # The blend's model is fitted now, or the first edits would have to share the machine.
        _ = saved.with_blend
        return saved

    def _move(self, draft: Draft, undo: tuple[Draft, ...], redo: tuple[Draft, ...]) -> None:
        saved = self.state.saved
        trial = saved if draft == saved.draft else _booked(replace(saved, draft=draft))
        self.state = State(saved, trial, undo, redo, self.state.revision + 1)

    def _require_no_close(self, remedy: str) -> None:
        if self.close and self.close.is_running:
            raise ReservingError(f"A close is running. {remedy}")


def _booked(trial: Trial) -> Trial:
    """Raises what the close would."""
    _ = trial.reserves
    return trial


def _reason(text: str) -> str:
    """On one line, as it may become a comment."""
    if not (reason := " ".join("".join(c if c.isprintable() else " " for c in text).split())):
        raise InputError("Give a reason: the report prints it.")
    return reason
