"""A step: a function, the assets that it makes, and all that it may read."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import dagster as dg

from reserving_pipeline.orchestration.reads import MODELLING, Reads

# The parameters that name no asset.
PROVIDED = ("project", "as_of", "shared", "workspace")
# In place of an output that must not be built on, such as a book that failed its checks.
WITHHELD: Any = object()


@dataclass(frozen=True)
class Checks:
    """On a step's first asset. `evaluate` gets the workspace, the date and the step's outputs.

    It runs whether the outputs are new or reused.
    """

    descriptions: Mapping[str, str]
    evaluate: Callable[..., Iterator[dg.AssetCheckResult]]
    blocking: Sequence[str] = ()


@dataclass(frozen=True)
class Step:
    """`outputs` gives each asset's description. Of several, `work` returns a tuple.

    `side_by_side`: it may begin as soon as its inputs are made, in a thread beside other steps.
    """

    name: str
    work: Callable[..., Any]
    group: str
    outputs: Mapping[str, str]
    reads: Reads | None = None
    also: Sequence[str] = ()
    kinds: Sequence[str] = ()
    checks: Checks | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    side_by_side: bool = False

    def __post_init__(self) -> None:
        if self.reads and "workspace" in self.parameters:
            raise TypeError(f"{self.name} cannot be reused: the workspace lets it read anything.")
        if self.reads and "shared" in self.parameters and {*MODELLING.keys} - {*self.reads.keys}:
            raise TypeError(f"{self.name} uses shared work, so it must read MODELLING.")

    @cached_property
    def parameters(self) -> list[str]:
        found = inspect.signature(self.work).parameters.values()
        return [each.name for each in found if each.kind != each.VAR_KEYWORD]

    @cached_property
    def inputs(self) -> list[str]:
        named = [name for name in self.parameters if name not in PROVIDED]
        return list(dict.fromkeys([*named, *self.also]))

    @cached_property
    def enclosed(self) -> list[Any]:
        """What the function takes from the one that defined it, such as the models' names."""
        return [cell.cell_contents for cell in self.work.__closure__ or ()]


def step(
    group: str,
    reads: Reads | None = None,
    *,
    name: str | None = None,
    outputs: Mapping[str, str] | None = None,
    **details: Any,
) -> Callable[[Callable[..., Any]], Step]:
    """Each parameter names an asset, or is one of PROVIDED. `also` names more, for `**inputs`.

    With `reads`, `project` holds those settings alone, and the result is reused while they, the
    files that they name and the input assets stay the same. Without, the step always runs.
    """

    def declare(work: Callable[..., Any]) -> Step:
        own = name or work.__name__
        return Step(
            own, work, group, outputs or {own: inspect.getdoc(work) or ""}, reads, **details
        )

    return declare
