from datetime import date

import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.ingest.intake import read_intake
from reserving_pipeline.quality.suites import check_book
from reserving_pipeline_tests.books import write_project

AS_OF = date(2019, 12, 31)
CLAIMS = [
    {
        "id": f"{year}-{k}",
        "origin": f"{year}-03-01",
        "reported": f"{year}-04-01",
        "country": "NA",
        "age": 20 + 3 * k,
    }
    for year in range(2014, 2020)
    for k in range(12)
]
MOVEMENTS = [{"id": c["id"], "date": c["reported"], "paid": 10.0, "incurred": 15.0} for c in CLAIMS]
FEATURES = {"categorical": ["country"], "numeric": ["age"]}


def checked(folder, claims=(), movements=(), as_of=AS_OF, **options):
    options.setdefault("claims_keys", FEATURES)
    project = write_project(folder, [*CLAIMS, *claims], [*MOVEMENTS, *movements], **options)
    return check_book(read_intake(project, as_of), project).quality


def failures(quality):
    return dict(quality.table.filter(~pl.col("passed")).select("check", "failing_rows").rows())


def claim(**values):
    return {**CLAIMS[-1], "id": "x", **values}


def movement(**values):
    return {"id": "2019-0", "date": "2019-06-01", "paid": 7.0, "incurred": 7.0, **values}


def test_a_clean_book_passes_every_suite(tmp_path):
    quality = checked(tmp_path)
    assert failures(quality) == {}
    assert (
        set(quality.table["criterion"])
        == set(quality.suites)
        == {"accuracy", "completeness", "appropriateness"}
    )


@pytest.mark.parametrize(
    ("claims", "movements", "check", "rows", "blocks"),
    [
        ([claim(id="2019-0")], [], "unique_ids", 2, True),
        ([claim(id=None)], [], "missing_ids", 1, True),
        ([], [movement(id="nobody")], "movements_without_claim", 1, True),
        ([], [movement(date=None)], "undated_movements", 1, True),
        ([], [movement(date="9999-12-31")], "undated_movements", 1, True),
        ([], [movement(date="1900-01-01")], "undated_movements", 1, True),
        ([claim(origin="1900-01-01")], [], "usable_origins", 1, True),
        ([claim(origin="9999-12-31")], [], "usable_origins", 1, True),
        ([claim(reported="2019-01-01")], [], "date_order", 1, False),
        ([], [movement(incurred=0.0)], "paid_above_incurred", 1, False),
        ([], [movement(paid=-11.0)], "negative_balances", 1, False),
        ([], [movement(), movement()], "repeated_movements", 1, False),
        ([claim(country="UNKNOWN", age=999)], [], "placeholder_values", 2, False),
        ([claim(country="na")], [], "category_spellings", 2, False),
        ([], [movement(paid=None, incurred=None)], "blank_amounts", 1, False),
        ([claim(id=f"x{k}", age=None) for k in range(40)], [], "missing_shares", 1, False),
        ([], [movement(id="2014-0")], "unfinished_run_off", 2, False),
    ],
)
def test_each_fault_fails_its_own_check_and_no_other(
    tmp_path, claims, movements, check, rows, blocks
):
    quality = checked(tmp_path, claims, movements)
    assert failures(quality) == {check: rows}
    assert quality.failing[check].height == rows
    assert bool(quality.errors.height) == blocks


@pytest.mark.parametrize(
    ("listed", "failed"), [("Settled", {}), ("S", {"closed_statuses_found": 1})]
)
def test_closed_statuses_that_match_no_claim_are_noticed(tmp_path, listed, failed):
    claims = [{**each, "status": "Settled"} for each in CLAIMS]
    keys = {"status": "status", "closed_statuses": [listed]}
    project = write_project(tmp_path, claims, MOVEMENTS, claims_keys=keys)
    assert failures(check_book(read_intake(project, AS_OF), project).quality) == failed


def test_an_empty_origin_is_a_gap_and_short_of_volume(tmp_path):
    quality = checked(tmp_path, as_of=date(2020, 12, 31))
    assert failures(quality) == {"history_gaps": 2, "recent_movements": 1, "thin_segments": 1}


@pytest.mark.parametrize(("last_month", "is_stale"), [(9, True), (12, False)])
def test_an_extract_that_ends_before_the_valuation_date_is_noticed(tmp_path, last_month, is_stale):
    days = pl.date_range(date(2017, 1, 15), date(2019, last_month, 15), "1mo", eager=True)
    monthly = [movement(id="2016-0", date=str(day)) for day in days]
    assert ("recent_movements" in failures(checked(tmp_path, movements=monthly))) == is_stale


def test_duplicate_ids_are_named_and_a_composite_id_is_suggested(tmp_path):
    with pytest.raises(ReservingError, match=r'"2015-3".*composite id'):
        checked(tmp_path, [claim(id="2015-3")]).require_no_errors()


def test_money_left_out_is_counted_and_totalled(tmp_path):
    quality = checked(tmp_path, movements=[movement(id="nobody")], book={"first_origin": 2015})
    totals = {
        row[0]: row[1:] for row in quality.table.select("check", "failing_rows", "paid").rows()
    }
    assert totals["movements_without_claim"] == (1, 7)
    assert totals["before_first_origin"] == (12, 120)


def test_an_override_changes_severity_and_keeps_its_reason(tmp_path):
    extra = '[quality.overrides.movements_without_claim]\nseverity = "warning"\nreason = "Fees"'
    quality = checked(tmp_path, movements=[movement(id="nobody")], extra=extra)
    assert quality.errors.is_empty()
    assert quality.warnings["override_reason"].to_list() == ["Fees"]


@pytest.mark.parametrize(("tolerance", "passes"), [(1, False), (2, True)])
def test_a_tolerance_allows_so_many_rows(tmp_path, tolerance, passes):
    extra = f'[quality.overrides.date_order]\ntolerance = {tolerance}\nreason = "Known"'
    early = [claim(id=name, reported="2019-01-01") for name in "xy"]
    assert ("date_order" not in failures(checked(tmp_path, early, extra=extra))) == passes


def test_an_override_of_no_check_is_refused(tmp_path):
    with pytest.raises(InputError, match='Did you mean "unique_ids"'):
        checked(tmp_path, extra='[quality.overrides.unique_id]\nreason = "Typo"')


@pytest.mark.parametrize(("paid", "expected"), [(720, {}), (721, {"control_totals": 1})])
def test_control_totals_are_compared_at_their_own_date(tmp_path, paid, expected):
    extra = "\n".join(
        f"[[quality.control_totals]]\nas_of = {day}\npaid = {amount}\nclaims = 72"
        for day, amount in (("2018-12-31", 1), ("2019-12-31", paid))
    )
    assert failures(checked(tmp_path, extra=extra)) == expected


@pytest.mark.parametrize(("paid", "expected"), [(720, {}), (730, {"totals_rows": 1})])
def test_a_totals_row_is_a_control_total(tmp_path, paid, expected):
    total = {"id": "Total", "date": None, "paid": float(paid), "incurred": 1080.0}
    assert failures(checked(tmp_path, movements=[total])) == expected


def snapshot_checks(folder, rows, as_of=AS_OF):
    keys = {"path": "movements.csv", "categorical": ["country"]}
    project = write_project(
        folder, CLAIMS, rows, claims_keys=keys, movements_keys={"amounts": "cumulative"}
    )
    return failures(check_book(read_intake(project, as_of), project).quality)


SNAPSHOTS = [
    {**each, "date": f"{year}-12-31", "paid": 10.0}
    for each in CLAIMS
    for year in range(int(each["origin"][:4]), 2020)
]


def test_vanished_claims_and_recoded_features_are_found(tmp_path):
    assert snapshot_checks(tmp_path, SNAPSHOTS) == {}
    recoded = [
        {**row, "country": "NAM"} if row["date"] == "2019-12-31" else row for row in SNAPSHOTS
    ]
    assert snapshot_checks(tmp_path, recoded[:5] + recoded[6:]) == {
        "recoded_features": 1,
        "vanished_claims": 1,
    }


def test_snapshots_that_stop_short_block_the_close(tmp_path):
    assert "valuation_date_covered" in snapshot_checks(tmp_path, SNAPSHOTS, date(2019, 9, 30))


def test_year_end_snapshots_give_no_factors_for_a_september_close(tmp_path):
    rows = [{**row, "date": row["date"].replace("2019-12-31", "2019-09-30")} for row in SNAPSHOTS]
    assert snapshot_checks(tmp_path, rows, date(2019, 9, 30))["development_observed"] == 5


def test_a_lone_snapshot_cannot_give_factors(tmp_path):
    lone = [row for row in SNAPSHOTS if row["date"] == "2019-12-31"]
    assert snapshot_checks(tmp_path, lone)["development_observed"] == 5
