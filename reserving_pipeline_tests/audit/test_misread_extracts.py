import pytest

from reserving_pipeline.audit.corrections import corrections_since, misread_in
from reserving_pipeline.audit.older_tables import older_differences
from reserving_pipeline_tests.ingest.extracts import AS_OF, SNAPSHOTS, project_of

BLANK = "id,loss,day,paid\na,2020,2020-12-31,100\na,2020,2021-12-31,\nb,2020,2021-12-31,5"
REPEATED = "\nb,2020,2021-12-31,7"


@pytest.mark.parametrize(
    ("rows", "release", "is_excused"),
    [
        (BLANK + REPEATED, "0.1.0", True),
        (BLANK + REPEATED, "0.2.0", False),
        (BLANK, "0.1.0", False),
        (BLANK.replace(",\n", ",100\n") + REPEATED, "0.1.0", False),
    ],
)
def test_paid_may_move_only_where_a_blank_was_read_as_zero(tmp_path, rows, release, is_excused):
    misread = misread_in(release, project_of(tmp_path, rows, SNAPSHOTS + 'paid = "paid"'), AS_OF)
    then, now = tmp_path / "then.csv", tmp_path / "now.csv"
    then.write_text("origin,paid,opening_reserve\n2020,12,1\n")
    now.write_text("origin,paid,opening_reserve\n2020,112,2\n")
    corrections = corrections_since(release, "movement.csv", misread)
    paid, opening = older_differences(then, now, corrections)
    assert (paid.correction is not None) == is_excused
    assert opening.correction is None
