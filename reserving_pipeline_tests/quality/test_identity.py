import pytest

from reserving_pipeline_tests.ingest.extracts import SNAPSHOTS, TRANSACTIONS, failed_checks

COVERAGES = """id,loss,day,Kind,paid
    a,2020,2020-12-31,Injury,80
    a,2020,2020-12-31,Damage,20
    b,2020,2020-12-31,Injury,5
    b,2020,2021-12-31,Damage,6
    c,2020,2021-12-31,Damage,7
    c,2020,2022-12-31,Damage,1
    c,2020,2022-12-31,Injury,1"""
PAID = 'paid = "paid"'


def test_a_claim_in_two_segments_on_one_date_is_an_error_and_on_two_dates_a_warning(tmp_path):
    failed = failed_checks(tmp_path, COVERAGES, TRANSACTIONS + PAID, 'incumbent = "Kind"')
    at_once, in_turn = failed["one_segment_per_claim"], failed["segment_changes"]
    assert (at_once["severity"], at_once["failing_rows"], at_once["paid"]) == ("error", 1, 100)
    assert (in_turn["severity"], in_turn["failing_rows"], in_turn["paid"]) == ("warning", 1, 11)
    assert 'id = ["id", "Kind"]' in at_once["remedy"]


def test_a_claim_twice_in_a_snapshot_names_the_column_that_the_id_lacks(tmp_path):
    failed = failed_checks(tmp_path, COVERAGES, SNAPSHOTS + PAID, 'incumbent = "Kind"')
    assert 'id = ["id", "Kind"]' in failed["unique_ids"]["remedy"]


@pytest.mark.parametrize("listed", ["", 'categorical = ["Claimant No"]'])
def test_claimants_are_named_as_the_cause_and_nobody_is_told_to_remove_them(tmp_path, listed):
    register = "id,Claimant No,loss\na,1,2020\na,2,2020\nb,1,2020\nc,1,2020"
    failed = failed_checks(tmp_path, COVERAGES, TRANSACTIONS + PAID, listed, register=register)
    remedy = failed["unique_ids"]["remedy"]
    assert '"Claimant No"' in remedy and "quality.overrides.unique_ids" in remedy
    assert "remove" not in remedy.lower()


def test_payments_listed_as_development_periods_are_pointed_to_a_sum(tmp_path):
    keys = 'amounts = "incremental"\npaid = ["x", "y"]'
    failed = failed_checks(tmp_path, "id,loss,x,y\na,2020,1,2\na,2020,3,4", keys)
    assert "{ add" in failed["unique_ids"]["remedy"]
