from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from reserving_pipeline.reports.chapter import write_chapters
from reserving_pipeline.reports.diagnostics import diagnostics_chapter
from reserving_pipeline.reports.factor_exhibits import factor_exhibits_chapter
from reserving_pipeline.triangles.diagnostics import diagnose
from reserving_pipeline.triangles.exhibit import factor_exhibit, tail_curves
from reserving_pipeline.triangles.pattern import PatternChoices, select_pattern
from reserving_pipeline_tests.close.closes import booked_at, selection, steady_project
from reserving_pipeline_tests.methods.inputs import square, triangles_of

ROWS = {
    "paid": [[100, 200, 250], [100, 300], [90]],
    "incurred": [[220, 260, 250], [300, 400], [180]],
    "reported_count": [[8, 10, 10], [12, 15], [4]],
    "closed_count": [[4, 8, 10], [7, 11], [1]],
    "nil_count": [[1, 2, 2], [0, 0], [0]],
}


def values_at(table, **place):
    return dict(table.filter(**place).select("diagnostic", "value").rows())


def test_diagnostics_by_hand():
    triangles = replace(triangles_of(**ROWS), exposure=np.array([[500.0, 600, np.nan]]))
    table = diagnose(triangles, np.array([[250.0, 450, 300]])).table()
    assert table.columns == ["segment", "origin", "development", "diagnostic", "value"]
    assert values_at(table, origin="2002", development=24) == pytest.approx(
        {
            **{"reported_count": 15, "closed_count": 11, "nil_count": 0, "open_count": 4},
            **{"closure_rate": 11 / 15, "nil_rate": 0, "average_cost": 400 / 15},
            **{"average_case_reserve": 25, "paid_to_incurred": 0.75, "ultimate_count": 15},
            **{"frequency": 15 / 600, "ultimate_average_cost": 30, "ultimate_loss_ratio": 0.75},
        }
    )
    assert "average_case_reserve" not in values_at(table, origin="2001", development=36)
    assert "frequency" not in values_at(table, origin="2003")
    # The factors are 2.5 and 1.25: 2002 paid 100 for 150 expected, and 2003 paid 250 for 200.
    trend = dict(table.filter(diagnostic="calendar_trend").select("origin", "value").rows())
    assert trend == pytest.approx({"2002": -1 / 3, "2003": 0.25})


def test_a_total_is_a_ratio_of_sums():
    arrays = {name: square(rows).repeat(2, axis=0) for name, rows in ROWS.items()}
    arrays["incurred"][1] *= 3
    table = diagnose(triangles_of(**arrays), np.ones((2, 3))).table()
    assert values_at(table, segment="total", origin="2003")["paid_to_incurred"] == 180 / 720


def test_a_book_of_incurred_amounts_alone_has_an_empty_table():
    assert diagnose(triangles_of(incurred=ROWS["incurred"]), np.ones((1, 3))).table().is_empty()


def test_the_exhibit_sets_the_selected_row_beside_the_usual_averages():
    triangles = triangles_of(paid=[[100, 200, 220, 220], [50, 200, 260], [200, 600], [10]])
    choices = PatternChoices.none(triangles)
    choices.excluded[0, 1, 0] = True
    exhibit = factor_exhibit(select_pattern(triangles, "paid", choices), 0)
    assert exhibit.ratios[:3, 0] == pytest.approx([2, 4, 3])
    assert np.argwhere(exhibit.left_out).tolist() == [[1, 0]]
    first = [each[0] for each in exhibit.averages.values()]
    assert first == pytest.approx([1000 / 350] * 3 + [3, 3, 24 ** (1 / 3)])
    assert exhibit.to_ultimate == pytest.approx([800 / 300 * 1.2, 1.2, 1, 1])


def test_a_tail_curve_continues_factors_that_lie_on_it():
    path = np.cumprod([100, 1.8, 1.4, 1.2, 1.1])
    triangles = triangles_of(paid=[path[: 5 - origin] for origin in range(5)])
    curves = tail_curves(triangles, "paid", PatternChoices.none(triangles), 0)
    assert curves["exponential"].tail == pytest.approx(np.prod(1 + 0.05 / 2 ** np.arange(10)))
    assert curves["inverse_power"].tail > curves["exponential"].tail
    rising = triangles_of(paid=[[100, 110, 150], [100, 110], [100]])
    assert tail_curves(rising, "paid", PatternChoices.none(rising), 0) == {}


@pytest.mark.parametrize("as_of", [date(2015, 3, 31), date(2016, 6, 30), date(2020, 6, 30)])
def test_the_chapters_of_an_interim_close_count_the_accidents_to_date(tmp_path, as_of):
    project = steady_project(tmp_path, selection(tail=1.05))
    projection = booked_at(project, as_of).projection
    chapters = [diagnostics_chapter(projection), factor_exhibits_chapter(projection)]
    write_chapters("", "", chapters, tmp_path)
    latest = values_at(chapters[0].tables["diagnostics.csv"], origin=str(as_of.year))
    assert latest["ultimate_count"] == pytest.approx(as_of.month / 3)
    has_exhibit = "Geometric" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert has_exhibit == (as_of.year > 2015)
