"""Answering a draft as its user would."""

import re

from reserving_pipeline.book.project import load_project
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.draft import draft_project


def drafted(files, amounts="incremental", **options):
    return draft_project(files, files[0].parent, ReadOptions(**options), amounts)


def with_first_answers(draft, folder):
    """Removes the # from the first choice under each TO DO, and changes nothing else."""
    lines, answered = [], None
    for line in draft.lines:
        setting = re.match(r"# (\[[\w.]+\]$|\w+(?= = ))", line)
        if line.startswith("# TO DO"):
            answered = set()
        elif answered is not None and setting and setting[1] not in answered:
            answered.add(setting[1])
            line = line if '= ""' in line else line[2:]
        elif not line.startswith("#"):
            answered = None
        lines.append(line)
    (folder / "reserving.toml").write_text("\n".join(lines), encoding="utf-8")
    return load_project(folder)
