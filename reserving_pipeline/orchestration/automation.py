"""Closes that start by themselves. Both are off until switched on in the UI."""

import hashlib
import json
from datetime import date, timedelta

import dagster as dg

from reserving_pipeline.audit.sealing import require_unsealed
from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.periods import Calendar, months_after
from reserving_pipeline.orchestration.workspace import Workspace


def quarterly_schedule(
    workspace: Workspace, job_name: str, quarters: dg.PartitionsDefinition | None = None
) -> dg.ScheduleDefinition:
    calendar = workspace.project.book.calendar
    delay = timedelta(workspace.project.run.days_after_quarter_end)

    @dg.schedule(
        cron_schedule=_due_days(calendar, delay), job_name=job_name, execution_timezone="UTC"
    )
    def quarterly_close(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Closes each quarter a set number of days after it ends."""
        as_of = context.scheduled_execution_time.date() - delay
        if calendar.last_quarter_end(as_of) != as_of:
            return dg.SkipReason("No close is due today.")
        return _request_close(workspace, quarters, as_of, run_key=as_of.isoformat())

    return quarterly_close


def changed_files_sensor(
    workspace: Workspace, job_name: str, quarters: dg.PartitionsDefinition | None = None
) -> dg.SensorDefinition:
    @dg.sensor(job_name=job_name, minimum_interval_seconds=60)
    def changed_input_files(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Closes the latest quarter again when an input or the project file has changed."""
        now = hashlib.sha256(repr(workspace.file_states()).encode()).hexdigest()
        handled, last_seen = json.loads(context.cursor) if context.cursor else (now, now)
        settled = now == last_seen
        context.update_cursor(json.dumps([now if settled else handled, now]))
        if now == handled:
            return dg.SkipReason("No input has changed.")
        if not settled:
            return dg.SkipReason("An input has changed, and may still be being written.")
        as_of = workspace.project.book.calendar.last_quarter_end(date.today())
        return _request_close(workspace, quarters, as_of, run_key=f"{as_of} {now}")

    return changed_input_files


def _request_close(
    workspace: Workspace, quarters: dg.PartitionsDefinition | None, as_of: date, run_key: str
) -> dg.RunRequest | dg.SkipReason:
    if quarters and not quarters.has_partition_key(as_of.isoformat()):
        return dg.SkipReason(
            f"The book ended before {as_of}. If it has been extended, reload the code location."
        )
    try:
        require_unsealed(workspace.close_folder(as_of))
    except ReservingError as sealed:
        return dg.SkipReason(str(sealed))
    return dg.RunRequest(run_key=run_key, partition_key=as_of.isoformat())


def _due_days(calendar: Calendar, delay: timedelta) -> list[str]:
    """One cron line per day on which a close can fall due, in ordinary and in leap years."""
    first = calendar.last_quarter_end(date(2020, 1, 1))
    due = {months_after(first, 3 * quarter) + delay for quarter in range(16)}
    days = sorted({day.day for day in due})
    return [
        f"0 6 {day} {','.join(str(m) for m in sorted({d.month for d in due if d.day == day}))} *"
        for day in days
    ]
