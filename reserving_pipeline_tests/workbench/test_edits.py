"""Each edit moves the reserve as worked out by hand, and saves as selections that book the same."""

import random
from datetime import date

import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.close.prior_period import prior_period_table
from reserving_pipeline.workbench.sitting import Sitting
from reserving_pipeline.workbench.views.overview import headline, net_reserve
from reserving_pipeline.workbench.views.triangle import cell_claims
from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.close.closes import close, exposure, selection, steady_project
from reserving_pipeline_tests.workbench.sittings import (
    AS_OF,
    RESERVE,
    closed_reserve,
    edit,
    reserve,
    save,
    sitting_on,
)

YEARS = ["2016", "2017", "2018", "2019"]


def premium(folder):
    rows = [{"line": s, "origin": y, "premium": 500} for s in ("Motor", "Home") for y in YEARS]
    return exposure(folder, rows, segment="line")


def new_tables(sitting):
    tables = [dict(each.table) for each in sitting.state.trial.new]
    assert all(table.pop("valid_from") == AS_OF for table in tables)
    return tables


@pytest.mark.parametrize(
    ("kind", "keys", "change"),
    [
        # The first factor falls from 2 to 350 / 200, and 2019 has 100 x 1.375 after it.
        ("ratio", {"origin": "2017", "age": 12, "excluded": True}, -0.25 * 137.5),
        # The ratios 250 / 100 and 250 / 150 go, which leaves factors of 1.75 and 1.
        ("diagonal", {"day": "2018-12-31", "excluded": True}, (220 + 192.5) - (275 + 275)),
        # (250 / 150 + 1) / 2 in place of 1.25, for 200 + 200 x 1.1.
        ("average", {"age": 24, "average": "simple"}, (4 / 3 - 1.25) * 440),
        ("factor", {"age": 36, "factor": 1.2}, 0.1 * 750),
        ("tail", {"tail": 1.05}, 0.05 * 1100),
        ("ultimate", {"origin": "2019", "ultimate": 400}, 125),
        # The claim leaves with its 100, and nothing is left in 2019 to multiply.
        ("claim", {"claim": "Motor2019", "excluded": True}, -175),
    ],
)
def test_an_edit_moves_the_reserve_and_a_close_books_the_same(tmp_path, kind, keys, change):
    sitting = sitting_on(tmp_path)
    assert reserve(sitting) == pytest.approx(RESERVE)
    assert edit(sitting, kind, **keys) == pytest.approx(RESERVE + change)
    save(sitting)
    assert closed_reserve(tmp_path) == pytest.approx(RESERVE + change)


def test_weights_and_a_loss_ratio_of_the_same_origins_are_one_selection(tmp_path):
    sitting = sitting_on(tmp_path, premium(tmp_path))
    weights = {"expected_loss": 3, "paid_chain_ladder": 1}
    edit(sitting, "loss_ratio", origins=["2018", "2019"], loss_ratio=0.75)
    for origin in ("2019", "2018"):
        edit(sitting, "weights", origins=[origin], weights=weights)
    assert reserve(sitting) == pytest.approx(RESERVE + 2 * 0.75 * (375 - 275))
    assert new_tables(sitting) == [
        {"segments": ["Motor"], "origins": ["2018", "2019"], "weights": weights, "loss_ratio": 0.75}
    ]


def test_many_edits_of_a_pattern_are_one_selection_and_second_thoughts_leave_no_trace(tmp_path):
    sitting = sitting_on(tmp_path)
    for origin, excluded in (("2018", True), ("2017", True), ("2016", True), ("2017", False)):
        edit(sitting, "ratio", origin=origin, age=12, excluded=excluded)
    edit(sitting, "factor", age=24, factor=1.3)
    edit(sitting, "average", average="geometric")
    edit(sitting, "average", average="simple")
    edit(sitting, "factor", age=36, factor=1.2)
    edit(sitting, "tail", tail=1.02)
    ratios = [{"origin": year, "development": 12} for year in ("2016", "2018")]
    keys = {"average": "simple", "tail": 1.02, "tail_from": 48, "factors": {"36": 1.2}}
    assert new_tables(sitting) == [{"segments": ["Motor"], "excluded_ratios": ratios, **keys}]


def test_segments_that_agree_share_a_selection(tmp_path):
    sitting = sitting_on(tmp_path)
    for segment in ("Motor", "Home"):
        edit(sitting, "average", [segment], window=2)
    assert new_tables(sitting) == [{"window": 2}]


def test_the_plain_average_lifts_a_saved_window_and_the_saved_one_is_no_edit(tmp_path):
    sitting = sitting_on(tmp_path, selection(window=1))
    assert edit(sitting, "average") == pytest.approx(RESERVE)
    edit(sitting, "average", window=1)
    assert not sitting.state.is_edited


def test_undo_and_redo_walk_through_the_edits(tmp_path):
    sitting = sitting_on(tmp_path)
    seen = [reserve(sitting), *(edit(sitting, "tail", tail=tail) for tail in (1.1, 1.2))]
    for step, expected in zip("uuurrr", (1, 0, 0, 1, 2, 2), strict=True):
        sitting.undo() if step == "u" else sitting.redo()
        assert reserve(sitting) == seen[expected]


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("tail", {"tail": 105}, "^a tail of 105 would multiply"),
        ("tail", {"tail": 1.1, "tail_from": 50}, "^tail_from: .*multiple of 3"),
        ("tail", {"tail": "weibull", "tail_fit_from": 36}, "^no weibull tail fits"),
        ("weights", {"origins": ["2019"], "weights": {"paid_cape_cod": 1}}, "^paid_cape_cod can"),
        ("weights", {"origins": ["2019"], "weights": {"paid_chain_ladder": 0}}, "above 0"),
        ("weights", {"origins": ["2031"], "weights": {"blend": 1}}, 'no origin "2031"'),
        ("loss_ratio", {"origins": ["2019"], "loss_ratio": 0.6}, "needs premium"),
        ("ratio", {"origin": "2019", "age": 12, "excluded": True}, "no link ratio"),
        ("factor", {"age": 12, "factor": 2, "measure": "incurred"}, "no incurred"),
        ("factor", {"age": 12, "factor": 2, "segments": ["Motr"]}, 'Did you mean "Motor"'),
    ],
)
def test_a_bad_edit_says_why_and_changes_nothing(tmp_path, kind, keys, message):
    sitting = sitting_on(tmp_path)
    edit(sitting, "factor", age=24, factor=1.3)
    before = sitting.state
    with pytest.raises(InputError, match=message):
        edit(sitting, kind, **keys)
    assert sitting.state is before


def test_a_saved_exclusion_is_brought_back_for_one_segment_and_from_this_date_only(tmp_path):
    saved = selection(excluded_ratios=[{"origin": 2017, "development": 12}], window=3)
    sitting, earlier = sitting_on(tmp_path, saved), date(2018, 12, 31)
    then = closed_reserve(tmp_path, earlier)
    assert edit(sitting, "ratio", origin="2017", age=12, excluded=False) == pytest.approx(RESERVE)
    save(sitting)
    assert closed_reserve(tmp_path) == pytest.approx(RESERVE)
    assert closed_reserve(tmp_path, earlier) == then
    kept = [
        (each.segments, len(each.excluded_ratios), each.in_force(AS_OF))
        for each in load_project(tmp_path).close.selections
    ]
    assert kept == [(None, 1, False), (["Home"], 1, True), (["Motor"], 0, True)]


def test_a_ratio_on_an_excluded_diagonal_names_it(tmp_path):
    sitting = sitting_on(tmp_path, selection(excluded_diagonals=[date(2018, 12, 31)]))
    with pytest.raises(InputError, match="diagonal of 2018-12-31"):
        edit(sitting, "ratio", origin="2017", age=12, excluded=False)


def test_any_sittings_of_random_edits_are_booked_to_the_cent(tmp_path):
    """At an interim date, over selections made at a year end, and over its own earlier ones."""
    ratio = {"origin": 2016, "development": 12}
    saved = selection(excluded_ratios=[ratio], factors={"24": 1.04}, window=3)
    steady_project(tmp_path, saved, payments=(40, 30, 15, 10, 5, 4, 3, 2, 2, 1, 1))
    as_of, pick = date(2020, 6, 30), random.Random(0).choice
    sitting = Sitting(tmp_path, as_of)
    grid, segments = sitting.state.trial.frame.grid, sitting.state.trial.frame.segments
    names, switch = ["paid_chain_ladder", "blend"], (True, False)
    for _ in range(6):
        for _ in range(8):
            origin, age = pick(grid.origins[:3]), pick(grid.ages[:3])
            kind, keys = pick(
                [
                    ("ratio", {"origin": origin, "age": age, "excluded": pick(switch)}),
                    ("average", {"age": pick([None, age]), "window": pick([0, 2])}),
                    ("factor", {"age": age, "factor": pick([None, 1.3])}),
                    ("tail", {"tail": pick([1, 1.03])}),
                    ("weights", {"origins": [origin], "weights": {pick(names): 1, pick(names): 2}}),
                    ("ultimate", {"origin": origin, "ultimate": pick([None, 500])}),
                ]
            )
            edit(sitting, kind, segments, **keys)
        shown = reserve(sitting)
        save(sitting)
        assert closed_reserve(tmp_path, as_of) == pytest.approx(shown, abs=1e-6)


def test_the_change_in_ended_origins_leaves_out_the_new_origin(tmp_path):
    sitting_on(tmp_path)
    close(load_project(tmp_path), date(2018, 12, 31), tmp_path / "output")
    sitting = Sitting(tmp_path, AS_OF)
    previous = headline(sitting, sitting.state)["previous"]
    # Motor's factors were 2 and 5 / 3, and each of its three ultimates is now 275.
    then = 250 + 250 * 5 / 3 + 100 * 2 * 5 / 3
    assert previous["ultimate_change"] == pytest.approx([0, 825 - then, 825 - then])


@pytest.mark.parametrize(
    ("since", "open_origin"), [(date(2018, 12, 31), None), (date(2019, 9, 30), "2019")]
)
def test_prior_period_development_differs_only_by_the_origin_that_is_named(
    tmp_path, since, open_origin
):
    out = tmp_path / "output"
    close(steady_project(tmp_path), since, out)
    project = steady_project(tmp_path, selection(tail=1.1), payments=(40, 30, 25, 10, 5))
    moved = close(project, AS_OF, out).movement.table
    reported = prior_period_table(moved, project.book.calendar, since)
    sitting = Sitting(tmp_path, AS_OF)
    previous = headline(sitting, sitting.state)["previous"]
    assert (previous["open_origin"], previous["has_exchange"]) == (open_origin, False)
    rest = reported.filter(pl.col("origin").ne_missing(open_origin))["prior_period"].sum()
    assert previous["ultimate_change"][-1] == pytest.approx(rest)
    assert (rest == pytest.approx(reported["prior_period"].sum())) == (open_origin is None)


def test_the_net_reserve_follows_an_edit(tmp_path):
    treaty = '[[close.reinsurance]]\nname = "QS"\nkind = "quota_share"\nshare = 0.4\n'
    sitting = sitting_on(tmp_path, treaty)
    gross = edit(sitting, "tail", tail=1.05)
    assert net_reserve(sitting.state)["net"] == pytest.approx(0.6 * gross)


def test_the_claims_of_a_cell_add_up_to_it(tmp_path):
    day = date(2018, 3, 1)
    claims = [{"id": f"c{k}", "origin": day, "reported": day} for k in range(30)]
    movements = [
        {"id": f"c{k}", "date": when, "paid": amount}
        for k in range(30)
        for when, amount in ((day, 10.0), (date(2019, 3, 1), float(k)))
    ]
    write_project(tmp_path, claims, movements, extra=selection(excluded_claims=["c29"]))
    found = cell_claims(Sitting(tmp_path, AS_OF).state, 0, "paid", 0, 1)
    assert [(c["id"], c["apart"]) for c in found["claims"][:2]] == [("c29", True), ("c28", False)]
    assert found["others"] == {"count": 5, "before": 50, "after": 60}
    assert found["total"] == {"before": 290, "after": 290 + sum(range(29))}
