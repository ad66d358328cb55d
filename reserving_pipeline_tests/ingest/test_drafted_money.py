import random
import tomllib

import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.ingest.intake import read_intake
from reserving_pipeline.quality.suites import check_book
from reserving_pipeline_tests.ingest.drafts import drafted, with_first_answers
from reserving_pipeline_tests.ingest.extracts import AS_OF

_RANDOM = random.Random(0)
A, B, C = (pl.Series([_RANDOM.randint(1, 10**6) / 100 for _ in range(60)]) for _ in range(3))
BASE = {
    "Claim No": [f"C{k // 3}" for k in range(60)],
    "Loss Date": [f"{2018 + k // 3 % 3}-01-13" for k in range(60)],
    "Booked": [f"2021-0{1 + k % 3}-13" for k in range(60)],
}


def draft_of(folder, columns, base=BASE, **others):
    for name, table in {"a": base | columns, **others}.items():
        pl.DataFrame(table).write_csv(folder / f"{name}.csv")
    draft = drafted([folder / f"{name}.csv" for name in ("a", *others)])
    (folder / "reserving.toml").write_text(draft.text, encoding="utf-8")
    return draft, tomllib.loads(draft.text)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Paid Loss": A, "Paid ALAE": B}, {"paid": {"add": ["Paid Loss", "Paid ALAE"]}}),
        ({"Indemnity": A, "Fees": B, "Paid": A + B}, {"paid": "Paid"}),
        ({"Paid": A, "Reserve": B}, {"paid": "Paid", "case_reserve": "Reserve"}),
        ({"Paid": A, "Reserve": B, "Incurred": A + B}, {"paid": "Paid", "incurred": "Incurred"}),
        ({"Paid": A, "Method": ["Cheque", "Wire"] * 30}, {"paid": "Paid"}),
        ({"Paid EUR": A, "Currency": ["USD", "GBP"] * 30}, {"paid": "Paid EUR"}),
        ({"Paid": A, "Payment No": range(60), "Exchange rate": B}, {"paid": "Paid"}),
    ],
)
def test_money_that_names_and_values_explain_needs_no_question(tmp_path, columns, expected):
    draft, settings = draft_of(tmp_path, columns)
    keys = ("paid", "incurred", "case_reserve")
    assert {key: v for key, v in settings["movements"].items() if key in keys} == expected
    assert not draft.to_do


@pytest.mark.parametrize(
    ("columns", "doubted"),
    [
        ({"Paid": A, "Incurred": C, "Paid YTD": B}, "Paid YTD"),
        ({"Gross Paid": A, "Net Paid": B}, "Net Paid"),
        ({"Paid": A, "Incurred": C, "Salvage": B}, "Salvage"),
        ({"Paid": A, "Incurred": C, "Reserve": B}, "Reserve"),
        ({"Paid": A, "Incurred": C, "XQ": B}, "XQ"),
        ({"Amount": A, "Fees": B}, "Fees"),
        ({"XQ": A}, "XQ"),
        ({"Paid": A, "Costs": B.round()}, "Costs"),
        ({"Incurred": A, "Expense": B}, "Expense"),
        ({"Paid": A, "Fees Paid": ["tbc", "1.50", "2.50"] * 20}, "Fees Paid"),
        ({"Amount": A, "Code": [10, 20, 30] * 20}, "Code"),
        ({"Amount": A, "Type": ["Reserve"] * 60}, "Type"),
        ({"Paid (k€)": A}, "k€"),
        ({"Amount": A, "TT": list("PRS") * 20}, "TT"),
        ({"Amount": A, "DR/CR": list("DDC") * 20}, "DR/CR"),
        ({"Paid": A, "Incurred": B, "Payment Status": ["Cleared", "Void"] * 30}, "Payment Status"),
    ],
)
def test_any_other_money_is_a_to_do_that_stops_the_run(tmp_path, columns, doubted):
    draft, settings = draft_of(tmp_path, columns)
    assert any(doubted in item for item in draft.to_do)
    assert doubted not in settings["claims"]["categorical"] + settings["claims"]["numeric"]
    with pytest.raises(InputError):
        load_project(tmp_path)


@pytest.mark.parametrize(("sign", "meaning"), [(1, "recovery"), (-1, "paid")])
def test_recoveries_are_drafted_by_the_sign_that_they_have(tmp_path, sign, meaning):
    columns = {"Type": ["Payment", "Payment", "Subrogation"] * 20, "Amount": [9.5, 8, sign] * 20}
    project = with_first_answers(draft_of(tmp_path, columns)[0], tmp_path)
    assert project.movements.types == {"Payment": "paid", "Subrogation": meaning}
    assert read_intake(project, AS_OF).book.balance("paid").sum() == 20 * 16.5


def test_a_currency_column_is_known_by_its_values(tmp_path):
    draft, settings = draft_of(tmp_path, {"Paid": A, "Unit": ["GBP", "GBP", "NOK"] * 20})
    assert (settings["book"]["currency"], settings["movements"]["currency"]) == ("GBP", "Unit")
    assert [item.partition(":")[0] for item in draft.to_do] == ["exchange_rates"]


PAYMENT_DAYS = [f"2021-{1 + k // 12:02}-{13 + k % 12}" for k in range(60)]


@pytest.mark.parametrize(
    ("days", "coverages", "is_part"),
    [
        ([PAYMENT_DAYS[k - k % 3] for k in range(60)], ["BI", "PD", "PD"], True),
        (PAYMENT_DAYS, ["BI", "PD", "BI"], True),
        (PAYMENT_DAYS, ["BI", "PD", "PD"], False),
        (["2021-12-31"] * 60, ["BI", "PD", "UM"], True),
        (BASE["Booked"], ["BI", "PD", "BI"], False),
    ],
    ids=["same day", "in turn", "reclassified", "one snapshot", "a recoded snapshot"],
)
def test_a_coverage_joins_the_id_unless_claims_were_only_recoded(
    tmp_path, days, coverages, is_part
):
    columns = {"Booked": days, "Paid": A, "Coverage": coverages * 20}
    claims = draft_of(tmp_path, columns)[1]["claims"]
    assert (claims["id"], claims["incumbent"]) == (
        ["Claim No"] + ["Coverage"] * is_part,
        "Coverage",
    )


def test_claimants_that_the_movements_lack_are_merged_on_request(tmp_path):
    register = {name: BASE[name] for name in ("Claim No", "Loss Date")} | {
        "Claimant": [1, 2, 3] * 20
    }
    moves = {"Claim No": BASE["Claim No"], "Booked": BASE["Booked"], "Paid": A}
    draft, _ = draft_of(tmp_path, {}, register, moves=moves)
    project = with_first_answers(draft, tmp_path)
    intake = read_intake(project, AS_OF)
    assert check_book(intake, project).quality.errors.is_empty()
    assert intake.book.balance("paid").sum() == pytest.approx(A.sum())


def test_a_class_is_no_amount_and_a_constant_is_no_id(tmp_path):
    base = {"PolicyNum": range(100), "ClaimNum": [7] * 100, "Year": [2019, 2020] * 50}
    columns = {"Claim": [k * 31.17 for k in range(100)], "Fire5": [k % 7 for k in range(100)]}
    settings = draft_of(tmp_path, columns, base)[1]
    assert settings["movements"]["paid"] == "Claim"
    assert "id" not in settings["claims"]
    assert settings["claims"]["categorical"] + settings["claims"]["numeric"] == ["Fire5"]
