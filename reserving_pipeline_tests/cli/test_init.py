import csv
import random
import tomllib
from datetime import date

import polars as pl
import pytest
import xlsxwriter

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.cli.init import Amounts, init
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.triangles.aggregate import cumulative_triangles
from reserving_pipeline_tests.ingest.saved_books import AS_OF, LAYOUTS, random_claims, save_project

ONE_FILE = (
    "Claim No,Loss Date,Payment Date,Paid\n1,2019-01-13,2019-02-13,5\n2,2019-03-13,2019-04-13,6\n"
)


def drafted(folder, contents, **flags):
    for name, content in contents.items():
        (folder / name).write_text(content, encoding="utf-8")
    init([folder / name for name in contents], out=folder, **flags)
    return tomllib.loads((folder / "reserving.toml").read_text(encoding="utf-8"))


def edit(folder, *changes):
    file = folder / "reserving.toml"
    text = file.read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    file.write_text(text, encoding="utf-8")
    return load_project(file)


def test_the_draft_does_not_run_until_the_user_states_the_amounts(tmp_path, capsys):
    drafted(tmp_path, {"a.csv": ONE_FILE})
    assert "amounts:" in capsys.readouterr().out
    with pytest.raises(InputError, match=r"movements\.amounts"):
        load_project(tmp_path)
    project = edit(tmp_path, ('# amounts = "incremental"', 'amounts = "incremental"'))
    assert load_book(project, AS_OF).balance("paid").tolist() == [5, 6]


def test_each_guess_is_marked(tmp_path):
    drafted(tmp_path, {"a.csv": ONE_FILE})
    lines = (tmp_path / "reserving.toml").read_text().splitlines()
    guesses = [line for line in lines if line.split(" = ")[0] in ("id", "origin", "date", "paid")]
    assert len(guesses) == 4
    assert all("# guess" in line for line in guesses)


def test_an_existing_project_file_is_replaced_only_on_request(tmp_path):
    (tmp_path / "reserving.toml").write_text("# mine")
    with pytest.raises(InputError, match="--force"):
        drafted(tmp_path, {"a.csv": ONE_FILE})
    assert (tmp_path / "reserving.toml").read_text() == "# mine"
    assert drafted(tmp_path, {"a.csv": ONE_FILE}, force=True)["claims"]["path"] == "a.csv"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_recognised(tmp_path, layout):
    rng = random.Random(layout)
    claims = random_claims(rng)
    written = save_project(tmp_path, claims, layout, rng)
    files = [*tmp_path.glob("claims-*"), *tmp_path.glob("movements-*")]
    init(files, out=tmp_path / "draft", amounts=Amounts(written.movements.amounts))
    book = load_book(load_project(tmp_path / "draft"), AS_OF)
    assert book.balance("paid").sum() == pytest.approx(sum(c.paid_by(2019) for c in claims) / 100)
    assert book.claims["claim_id"].to_list() == sorted(c.id for c in claims if c.reported <= AS_OF)


def test_outcomes_are_left_out_by_name_and_by_behaviour(tmp_path):
    rng = random.Random(0)
    rows = []
    for k in range(100):
        year, amount, is_closed = rng.randint(2010, 2019), rng.randint(1, 9999), k % 2
        features = {"Region": rng.choice("NS"), "Sum insured": rng.randint(1, 9) * 10**5}
        outcomes = {
            "Days lost": rng.randint(0, 99),
            "x1": rng.choice("AB") if is_closed else None,
            "score": amount * 1.1,
            "index": year - 2000,
            "Description": f"Text {k}",
        }
        roles = {"Claim": k, "Accident year": year, "Status": "Closed" if is_closed else "Open"}
        rows.append(roles | {"Date": date(2019, 12, 31), "Paid": amount} | features | outcomes)
    claims = drafted(tmp_path, {"a.csv": pl.DataFrame(rows).write_csv()})["claims"]
    assert (claims["categorical"], claims["numeric"]) == (["Region"], ["Sum insured"])
    assert claims["closed_statuses"] == ["Closed"]
    assert all(f'#   "{name}": ' in (tmp_path / "reserving.toml").read_text() for name in outcomes)


def test_an_ambiguous_date_format_is_left_for_the_user(tmp_path):
    content = ONE_FILE.replace("2019-01-13", "03/04/2018").replace("2019-03-13", "05/06/2018")
    assert (
        "date_format"
        not in drafted(tmp_path, {"a.csv": content}, amounts=Amounts.INCREMENTAL)["claims"]
    )
    project = edit(tmp_path, ('# date_format = "%d/%m/%Y"', 'date_format = "%d/%m/%Y"'))
    assert load_book(project, AS_OF).claims["origin_date"][0] == date(2018, 4, 3)


def test_claim_numbers_that_repeat_get_a_composite_id(tmp_path):
    contents = {
        "c.csv": "Company,Claim,Loss year\nA,1,2018\nA,2,2019\nB,1,2019\n",
        "m.csv": "Company,Claim ref,Date,Amount\nA,1,2019-01-20,5\nB,1,2019-01-20,6\n",
    }
    draft = drafted(tmp_path, contents)
    assert draft["claims"]["id"] == ["Company", "Claim"]
    assert draft["movements"]["id"] == ["Company", "Claim ref"]


def test_a_pattern_never_takes_in_a_file_that_was_not_given(tmp_path):
    contents = {"run_2018.csv": ONE_FILE, "run_2019.csv": ONE_FILE}
    assert drafted(tmp_path, contents)["claims"]["path"] == "run_*.csv"
    (tmp_path / "run_old.csv").write_text(ONE_FILE)
    with pytest.raises(InputError, match="no pattern matches just"):
        drafted(tmp_path, contents, force=True)


def test_odd_headers_and_values_stay_text(tmp_path):
    header = 'a "b" \\ # [book] 😀'
    with (tmp_path / "a.csv").open("w", newline="", encoding="utf-8") as stream:
        extra = [[header, "Status", "^x$"], ["x", "a\nseed = 1", "1"], ["y", "b", "2"]]
        rows = zip(ONE_FILE.splitlines(), extra, strict=True)
        csv.writer(stream).writerows(line.split(",") + cells for line, cells in rows)
    init([tmp_path / "a.csv"], out=tmp_path)
    claims = tomllib.loads((tmp_path / "reserving.toml").read_text(encoding="utf-8"))["claims"]
    assert claims["categorical"] == [header, "^x$"]
    assert "seed" not in claims


def test_a_file_without_claims_is_refused_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match="no claims"):
        drafted(tmp_path, {"a.csv": "a,b\nx,1\n"})
    assert not (tmp_path / "reserving.toml").exists()


def test_a_french_workbook_of_loss_runs_gives_the_reference_figures(tmp_path, reference_data):
    headers = {
        "eval_date": "Date d'arrêté",
        "occurrence_number": "N° sinistre",
        "program_year": "Exercice",
        "rept_date": "Date de déclaration",
        "total_paid": "Règlements cumulés",
    }
    runs = pl.read_csv(reference_data / "books/loss-runs/loss_runs.csv.gz", try_parse_dates=True)
    runs = runs.filter(pl.col("eval_date").dt.month() == 12).select(list(headers))
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"default_date_format": "dd/mm/yyyy"}) as book:
        book.add_worksheet("Lisez-moi").write_column(0, 0, ["Extraction", "en dollars"])
        sheet = book.add_worksheet("Sinistres")
        totals = ["Total général", None, None, None, runs["total_paid"].sum()]
        for k, row in enumerate(
            [["État des sinistres"], [], headers.values(), *runs.rows(), totals]
        ):
            sheet.write_row(k, 0, row)
    init([tmp_path / "a.xlsx"], out=tmp_path, amounts=Amounts.CUMULATIVE)
    book = load_book(edit(tmp_path, ('absent = "carry"', 'absent = "zero"')), AS_OF)

    (triangle,) = cumulative_triangles(book, "paid")
    latest = triangle[:, ::-1].diagonal()
    ultimate = latest.copy()
    for age in range(1, len(latest)):
        ultimate[-age:] *= triangle[:-age, age].sum() / triangle[:-age, age - 1].sum()
    assert latest.sum() == pytest.approx(52_897_073.03, abs=0.01)
    assert (ultimate - latest).sum() == pytest.approx(22_728_433.71, abs=0.01)
