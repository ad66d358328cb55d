import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import load_project

MINIMAL = """
[claims]
path = "claims.csv"
origin = "year"
[movements]
path = "claims.csv"
amounts = "incremental"
paid = ["p0", "p1"]
"""


def load(folder, text):
    (folder / "reserving.toml").write_text(text)
    return load_project(folder)


def test_paths_are_relative_to_the_project_file(tmp_path):
    assert load(tmp_path, MINIMAL).claims.path == tmp_path / "claims.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MINIMAL.replace("origin", "orign"), 'claims.orign: unknown key. Did you mean "origin"'),
        (MINIMAL + "[bok]", 'Did you mean "book"'),
        (MINIMAL + "[[quality.control_totals]]\nas_of=2020-12-31\npayd=1", 'Did you mean "paid"'),
        (MINIMAL.replace('amounts = "incremental"', ""), "movements.amounts: this key is required"),
        (MINIMAL.replace('["p0", "p1"]', '"p"'), "date is required"),
        (
            MINIMAL.replace("origin =", 'numeric = ["year"]\norigin ='),
            "remove it from the features",
        ),
        (MINIMAL + "[book]\nyear_end_month = 13", "book.year_end_month"),
        (
            MINIMAL + "[quality.overrides.unique_ids]\nseverity='warning'",
            "reason: this key is required",
        ),
        ("format_version = 2" + MINIMAL, "Upgrade"),
        ('format_version = "1"' + MINIMAL, "Write format_version = 1,"),
        ("[claims", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_a_pattern_lists_every_file_as_an_input(tmp_path):
    folder = tmp_path / "q[4]"
    folder.mkdir()
    for name in ("a1.csv", "a2.csv", "b.csv"):
        (folder / name).touch()
    project = load(folder, MINIMAL.replace("claims.csv", "a*.csv"))
    assert [file.name for file in project.input_files()] == ["a1.csv", "a2.csv"]
