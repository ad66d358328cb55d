"""Layers of one programme that are written as several treaties, by segment or by renewal."""

import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline_tests.provisions.books import closed, treaty

CLAIMS = [("A", 2017, [(300, 300)]), ("A", 2018, [(300, 300)]), ("B", 2018, [(300, 300)])]
RENEWED = [{"origins": [2017]}, {"origins": [2018]}]
BY_SEGMENT = [{"segments": ["A"]}, {"segments": ["B"]}]


def lower_layers(scopes):
    return "".join(
        treaty("excess_of_loss", f"Lower {k}", attachment=100, limit=100, **scope)
        for k, scope in enumerate(scopes)
    )


def upper_paid(provisions):
    return provisions.ceded.filter(treaty="Upper")["paid"].sum()


@pytest.mark.parametrize("scopes", [RENEWED, BY_SEGMENT])
def test_a_layer_stacks_on_whichever_lower_layer_covers_the_claim(tmp_path, scopes):
    upper = treaty("excess_of_loss", "Upper", attachment=200, stacked=True)
    assert upper_paid(closed(tmp_path, CLAIMS, lower_layers(scopes) + upper)) == 3 * 100


def test_a_quota_share_inures_to_a_stacked_layer_where_no_lower_one_covers(tmp_path):
    upper = treaty("excess_of_loss", "Upper", attachment=200, stacked=True)
    programme = treaty("quota_share", share=0.2) + lower_layers(BY_SEGMENT[:1]) + upper
    assert upper_paid(closed(tmp_path, CLAIMS, programme)) == pytest.approx(3 * 40)


def test_a_layer_that_is_not_stacked_is_named_though_another_stands_between(tmp_path):
    upper = treaty("excess_of_loss", "Upper", attachment=200, segments=["A"])
    alerts = closed(tmp_path, CLAIMS, lower_layers(BY_SEGMENT) + upper).alerts
    assert any('"Upper" attaches at the top of "Lower 0"' in alert for alert in alerts)


def test_layers_of_different_segments_do_not_overlap(tmp_path):
    uppers = "".join(
        treaty("excess_of_loss", f"Upper {k}", attachment=200, stacked=True, **scope)
        for k, scope in enumerate(BY_SEGMENT)
    )
    assert closed(tmp_path, CLAIMS, lower_layers(BY_SEGMENT) + uppers).net["net_paid"].sum() == 300


def test_a_stack_that_overlaps_in_an_earlier_year_is_refused(tmp_path):
    wide = treaty("excess_of_loss", "Wide", attachment=100, limit=150, origins=[2017])
    upper = treaty("excess_of_loss", "Upper", attachment=200, stacked=True)
    with pytest.raises(InputError, match='stacked on "Wide" and attaches below the top'):
        closed(tmp_path, CLAIMS, wide + lower_layers(RENEWED[1:]) + upper)
