"""A step as Dagster sees it: assets with lineage, versions, checks and previews."""

from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from reserving_pipeline.orchestration.cache import code_digest, digest_of
from reserving_pipeline.orchestration.metadata import describe, report_link
from reserving_pipeline.orchestration.partitions import valuation_date
from reserving_pipeline.orchestration.reads import EVERY_SETTING
from reserving_pipeline.orchestration.steps import WITHHELD, Step
from reserving_pipeline.orchestration.storage import AssetStore
from reserving_pipeline.orchestration.workspace import Workspace

STORE = "store"


def assets_of(
    step: Step, workspace: Workspace, quarters: dg.PartitionsDefinition | None = None
) -> dg.AssetsDefinition:
    # Dagster marks an asset as out of date when this differs from the one it was made with.
    version = digest_of(code_digest(), workspace.settings_label(step.reads or EVERY_SETTING))[:12]
    specs = [
        dg.AssetSpec(
            name,
            deps=step.inputs,
            description=description,
            group_name=step.group,
            kinds=set(step.kinds),
            partitions_def=quarters,
            code_version=version,
            metadata=report_link() if name == "close_report" else None,
            skippable=len(step.outputs) > 1,
        )
        for name, description in step.outputs.items()
    ]

    @dg.multi_asset(
        name=step.name,
        specs=specs,
        check_specs=_check_specs(step, quarters),
        required_resource_keys={STORE},
        op_tags=step.tags,
    )
    def run(context: dg.AssetExecutionContext) -> Iterator[Any]:
        as_of = valuation_date(context) if quarters else None
        store: AssetStore = getattr(context.resources, STORE)
        outputs = store.outputs(step, as_of, _planned(context, workspace) or [step.name])
        made = outputs.assets
        for name, stored in made.items():
            is_published = isinstance(stored.value, dg.MaterializeResult)
            shown = stored.value.metadata if is_published else describe(name, stored.value)
            yield dg.MaterializeResult(
                asset_key=name,
                metadata={**shown, "reused": outputs.reused, "seconds": round(outputs.seconds, 1)},
                data_version=dg.DataVersion(stored.digest[:16]),
            )
        if step.checks:
            values = [made[name].value if name in made else WITHHELD for name in step.outputs]
            yield from step.checks.evaluate(store.workspace, as_of, *values)

    return run


def _planned(context: dg.AssetExecutionContext, workspace: Workspace) -> Sequence[str]:
    """The run's steps, if this process takes them all. On Dask, each has a worker of its own."""
    if workspace.project.run.dask_scheduler:
        return []
    return context.run.step_keys_to_execute or [node.name for node in context.job_def.nodes]


def _check_specs(step: Step, quarters: dg.PartitionsDefinition | None) -> list[dg.AssetCheckSpec]:
    if step.checks is None:
        return []
    return [
        dg.AssetCheckSpec(
            name,
            asset=next(iter(step.outputs)),
            description=description,
            blocking=name in step.checks.blocking,
            partitions_def=quarters,
        )
        for name, description in step.checks.descriptions.items()
    ]
