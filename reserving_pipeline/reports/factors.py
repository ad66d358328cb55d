"""The chapter on ratio trees, the pattern tree and credibility."""

from reserving_pipeline.models.result import ModelResult
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.page import Section, Table


def factors_chapter(results: list[ModelResult]) -> Chapter:
    sizes = [
        Table(table, result.name, {"training": ".1%", "validation": ".1%"})
        for result in results
        if (table := result.evidence.tables.get("pattern_sizes")) is not None
    ]
    return Chapter([Section("Development factors by feature", sizes)])
