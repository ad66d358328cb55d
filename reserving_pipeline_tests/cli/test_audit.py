import shutil
from datetime import date

import pytest

from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.cli.audit import seal, verify
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline_tests.close.closes import selection, steady_project

AS_OF = date(2019, 12, 31)


def test_a_close_is_sealed_protected_moved_and_replayed(tmp_path, capsys):
    project = steady_project(tmp_path / "project", selection(tail=1.05)).with_models([])
    folder = run_close(project, AS_OF, project.default_out)
    seal(project.file, AS_OF)
    digest = capsys.readouterr().out.partition("Seal digest: ")[2].split()[0]
    with pytest.raises(ReservingError, match="sealed"):
        run_close(project, AS_OF, project.default_out)

    archive = shutil.move(folder, tmp_path / "archive")
    shutil.rmtree(tmp_path / "project")
    verify(archive, digest=digest)
    assert "same figures" in capsys.readouterr().out

    with pytest.raises(ReservingError, match="seal that has this digest"):
        verify(archive, digest="0" * 64)
    (archive / "report.html").unlink()
    with pytest.raises(ReservingError, match=r"report\.html is missing"):
        verify(archive)


def test_a_project_file_without_a_date_is_refused(tmp_path):
    with pytest.raises(InputError, match="--as-of"):
        verify(steady_project(tmp_path).file)
