"""One run's assets. Each is found by what it is made from, so none can be loaded stale."""

import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import dagster as dg

from reserving_pipeline.backtest.track_record import BLEND_MODEL
from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.features.kernels import available_threads, serial_algebra
from reserving_pipeline.ingest.reader import SourceTable
from reserving_pipeline.models.failure import ModelFailure
from reserving_pipeline.models.registry import fitting_in_threads
from reserving_pipeline.orchestration.cache import Stored, code_digest, digest_of
from reserving_pipeline.orchestration.head_start import HeadStart
from reserving_pipeline.orchestration.memory import release_memory
from reserving_pipeline.orchestration.reads import EVERY_SETTING
from reserving_pipeline.orchestration.shared_work import SharedWork
from reserving_pipeline.orchestration.steps import WITHHELD, Step
from reserving_pipeline.orchestration.workspace import Workspace

# Each cut-off under way holds a good part of a close's memory.
_MOST_AT_ONCE = 3


@dataclass(frozen=True)
class Outputs:
    assets: dict[str, Stored]
    reused: bool
    seconds: float


class AssetStore:
    def __init__(self, workspace: Workspace, steps: Sequence[Step]) -> None:
        workspace.begin()
        self.workspace = workspace
        self._shared = SharedWork(workspace)
        self._made_by = {name: step for step in steps for name in step.outputs}
        self._digests: dict[tuple[str, date | None], str] = {}
        self._in_memory: dict[str, Any] = {}
        self._head_start: HeadStart[Outputs] | None = None
        self._has_head_start: dict[str, bool] = {}
        self._at_close = ExitStack()

    def outputs(self, step: Step, as_of: date | None, planned: Collection[str]) -> Outputs:
        """`planned` names the steps that this process runs, so that some may get a head start."""
        for each in self._made_by.values():
            if each.name not in planned or each.name in self._has_head_start:
                continue
            if each.side_by_side and self._is_ready(each, as_of, planned):
                self._has_head_start[each.name] = is_new = self.reuse(each, as_of) is None
                if is_new:
                    self._started().add(each.name, partial(self._outputs, each, as_of))
        if step.group != "models" and self._has_every_model(as_of, planned):
            self._shared.forget_training()
        if not self._has_head_start.get(step.name):
            return self._outputs(step, as_of)
        self._keep_in_memory_only(step.inputs, as_of)
        return self._started().result(step.name)

    def close(self) -> None:
        """Work still under way stops at its next model."""
        self._shared.fits.abandoned.set()
        self._at_close.close()

    def _is_ready(self, step: Step, as_of: date | None, planned: Collection[str]) -> bool:
        return all(
            (name, as_of) in self._digests or self._made_by[name].name not in planned
            for name in step.inputs
        )

    def _has_every_model(self, as_of: date | None, planned: Collection[str]) -> bool:
        models = (name for name, step in self._made_by.items() if step.group == "models")
        return all((name, as_of) in self._digests for name in models if name in planned)

    def _keep_in_memory_only(self, names: Sequence[str], as_of: date | None) -> None:
        """The others can be read again, once the steps that need the most memory are over."""
        kept = {self._digests.get((name, as_of)) for name in names}
        for digest in set(self._in_memory) - kept:
            del self._in_memory[digest]

    def _started(self) -> HeadStart[Outputs]:
        if self._head_start is None:
            self._at_close.enter_context(fitting_in_threads([*self.workspace.models, BLEND_MODEL]))
            self._head_start = HeadStart(min(available_threads(), _MOST_AT_ONCE) - 1)
            self._at_close.callback(self._head_start.close)
        return self._head_start

    def _outputs(self, step: Step, as_of: date | None) -> Outputs:
        start, reused = time.perf_counter(), self.reuse(step, as_of)
        assets = reused or self.make(step, as_of)
        release_memory()
        return Outputs(assets, reused is not None, time.perf_counter() - start)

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
        with serial_algebra():
            result = step.work(**arguments)
        if isinstance(result, dg.MaterializeResult):
            return {step.name: Stored(keys[step.name], result)}
        # What was read from a file that has just changed must not be filed under its old hash.
        workspace.require_untouched(step.reads)
        made = {}
        for name, value in zip(keys, result if len(keys) > 1 else [result], strict=True):
            if value is not WITHHELD:
                made[name] = workspace.cache.write(keys[name], value)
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
        if (value := self._in_memory.get(digest)) is not None:
            return value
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
