"""Project files as Notepad and Word leave them."""

import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import load_project

EVENTS = '[events]\nid = "id"\nrate = "rate"\nloss = "loss"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "reserving.toml").write_bytes(text.encode(encoding))
        return load_project(tmp_path)

    return load


@pytest.mark.parametrize("ending", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_every_unicode_encoding_is_read(load, encoding, ending):
    assert load(f'[book]{ending}name = "Dégâts “A”"{ending}', encoding).book.name == "Dégâts “A”"


def test_a_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match=r"line 2: not UTF-8.*Save as"):
        load('[book]\nname = "Dégâts"', "cp1252")


@pytest.mark.parametrize(
    ("typed", "right"),
    [
        (r"data\claims.csv", "data/claims.csv"),
        (r"data\table.csv", "data/table.csv"),
        (r"data\new\runs.csv", "data/new/runs.csv"),
        (r"C:\Users\me\claims.csv", "C:/Users/me/claims.csv"),
        (r"\\server\share\claims.csv", "//server/share/claims.csv"),
    ],
)
def test_a_backslash_in_a_path_is_answered_with_the_right_path(load, typed, right):
    with pytest.raises(InputError, match=f'forward slashes.*"{right}"'):
        load(f'{EVENTS}path = "{typed}"\n')


@pytest.mark.parametrize("typed", [r"'data\table.csv'", r'"data\\table.csv"'])
def test_a_well_quoted_windows_path_works_anywhere(load, tmp_path, typed):
    events = load(f'{EVENTS}path = {typed}\ndelimiter = "\\t"').events
    assert (events.path, events.delimiter) == (tmp_path / "data" / "table.csv", "\t")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("name = “Motor”", "curly quotes"),
        ('name = "Motor”', "curly quotes"),
        ("name = 'Motor\u2019", "curly quotes"),
        ("name = „Motor“  # Kfz", "curly quotes"),
        ('name\u00a0= "Motor"', "no-break space"),
        ("seed = \u20131", "en dash"),
        ("seed = 1,000", "1_250_000"),
        ("name = Motor", "needs straight quotes"),
        (r'name = "Motor\Home"', "single quotes"),
    ],
)
def test_a_slip_is_named_with_its_line(load, line, cause):
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        load(f"# The “main” book\n[book]\n{line}\n")


def test_curly_quotes_inside_text_are_not_blamed(load):
    with pytest.raises(InputError, match="Cannot overwrite"):
        load('[book]\nname = "a"\nname = "“b”"\n')


def test_the_ending_that_notepad_adds_is_noticed(tmp_path):
    (tmp_path / "reserving.toml.txt").touch()
    with pytest.raises(InputError, match=r"rename it to reserving\.toml"):
        load_project(tmp_path)
