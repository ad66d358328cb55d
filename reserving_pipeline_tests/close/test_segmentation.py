from datetime import date

import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.close.segmentation import booked_segmentation
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.registry import fit_model
from reserving_pipeline.models.segments.stored import segmentation_json
from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline.simulate.files import write_book

EARLIER, ADOPTED, LATER = (date(year, 12, 31) for year in (2023, 2024, 2025))


def training_at(project, as_of):
    return Training.of(load_book(project, as_of), project)


@pytest.fixture(scope="module")
def adoption(tmp_path_factory):
    """A project that has adopted a tree, and each claim's segment when it was fitted."""
    file = write_book(simulate_book(3000), tmp_path_factory.mktemp("adoption"))
    training = training_at(load_project(file), ADOPTED)
    fitted = fit_model("tree_paid", training)
    assert len(fitted.segments.names) > 1
    stored = segmentation_json("tree_paid", fitted.evidence().stored, training)
    (file.parent / "adopted.json").write_text(stored, encoding="utf-8")
    file.write_text(file.read_text() + '[close]\nsegmentation = "adopted.json"\n')
    return load_project(file), training.book, fitted.segments


def test_later_closes_keep_old_claims_in_their_adopted_segments_and_assign_new_ones(adoption):
    project, then, segments = adoption
    training = training_at(project, LATER)
    booked = booked_segmentation(training.book, training.project).segments
    assert len(booked.codes) == len(training.book) > len(then)
    assert booked.labels().gather(then.positions_in(training.book)).equals(segments.labels())
    incumbent = fit_model("incumbent", training)
    assert incumbent.segments.labels().equals(booked.labels())
    assert incumbent.evidence().stored is None


def test_a_back_test_before_the_adoption_refits_and_a_close_is_refused(adoption):
    training = training_at(adoption[0], EARLIER)
    refitted = fit_model("tree_paid", training).segments
    assert fit_model("incumbent", training).segments.labels().equals(refitted.labels())
    with pytest.raises(InputError, match="knows the future"):
        booked_segmentation(training.book, training.project)
