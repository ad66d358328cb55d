"""One run's assets. Each is found by what it is made from, so none can be loaded stale."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import dagster as dg

from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.ingest.reader import SourceTable
from reserving_pipeline.models.failure import ModelFailure
from reserving_pipeline.orchestration.cache import Stored, code_digest, digest_of
from reserving_pipeline.orchestration.reads import EVERY_SETTING
from reserving_pipeline.orchestration.shared_work import SharedWork
from reserving_pipeline.orchestration.steps import WITHHELD, Step
from reserving_pipeline.orchestration.workspace import Workspace


class AssetStore:
    def __init__(self, workspace: Workspace, steps: Sequence[Step]) -> None:
        workspace.begin()
        self.workspace = workspace
        self._shared = SharedWork(workspace)
        self._made_by = {name: step for step in steps for name in step.outputs}
        self._digests: dict[tuple[str, date | None], str] = {}
        self._in_memory: dict[str, Any] = {}

    def reuse(self, step: Step, as_of: date | None) -> dict[str, Stored] | None:
        """The step's outputs, if an earlier run made them all from the same."""
        if step.reads is None:
            return None
        found = {}
        for name in step.outputs:
            stored = self.workspace.cache.read(self._key(name, as_of))
            if stored is None or _holds_a_failure(stored.value):
                return None
            found[name] = stored
        self._remember(found, as_of)
        return found

    def make(self, step: Step, as_of: date | None) -> dict[str, Stored]:
        """A step that publishes returns a MaterializeResult, which is not stored."""
        workspace = self.workspace
        keys = {name: self._key(name, as_of) for name in step.outputs}
        arguments = {name: self._load(name, as_of) for name in step.inputs}
        provided = {
            "project": step.reads.view(workspace.project) if step.reads else workspace.project,
            "as_of": as_of,
            "shared": self._shared,
            "workspace": workspace,
        }
        arguments |= {name: provided[name] for name in step.parameters if name in provided}
        result = step.work(**arguments)
        if isinstance(result, dg.MaterializeResult):
            return {step.name: Stored(keys[step.name], result)}
        # What was read from a file that has just changed must not be filed under its old hash.
        workspace.require_untouched(step.reads)
        made = {}
        for name, value in zip(keys, result if len(keys) > 1 else [result], strict=True):
            if value is not WITHHELD:
                made[name] = workspace.cache.write(keys[name], value, step.reads is not None)
        self._remember(made, as_of)
        return made

    def _key(self, name: str, as_of: date | None) -> str:
        step, workspace = self._made_by[name], self.workspace
        return digest_of(
            code_digest(),
            name,
            step.enclosed,
            workspace.settings_digest(step.reads or EVERY_SETTING),
            [(each, self._digest(each, as_of)) for each in step.inputs],
            as_of if "as_of" in step.parameters else None,
            workspace.closes_before(as_of) if as_of and "workspace" in step.parameters else None,
        )

    def _digest(self, name: str, as_of: date | None) -> str:
        if (name, as_of) not in self._digests:
            digest = self.workspace.cache.digest(self._key(name, as_of))
            if digest is None:
                raise _not_made(name)
            self._digests[name, as_of] = digest
        return self._digests[name, as_of]

    def _load(self, name: str, as_of: date | None) -> Any:
        digest = self._digest(name, as_of)
        if digest in self._in_memory:
            return self._in_memory[digest]
        stored = self.workspace.cache.read(self._key(name, as_of))
        if stored is None or stored.digest != digest:
            raise _not_made(name)
        self._remember({name: stored}, as_of)
        return stored.value

    def _remember(self, assets: dict[str, Stored], as_of: date | None) -> None:
        for name, stored in assets.items():
            self._digests[name, as_of] = stored.digest
            # Files as read are the largest assets, and are needed once.
            if not isinstance(stored.value, SourceTable):
                self._in_memory[stored.digest] = stored.value


def _holds_a_failure(value: Any) -> bool:
    """Its cause may have been the machine's, such as a lack of memory, so it is tried again."""
    return isinstance(value, ModelFailure) or bool(getattr(value, "failures", None))


def _not_made(name: str) -> ReservingError:
    return ReservingError(
        f"{name} has not been made from the present inputs and settings: they or an earlier close "
        "have changed, or it failed. Run the whole job."
    )
