from datetime import date

import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.close.change import STEPS
from reserving_pipeline.close.exposure import read_exposure
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.reports.movement import movement_chapter
from reserving_pipeline_tests.close.closes import close, selection
from reserving_pipeline_tests.ingest.extracts import TRANSACTIONS, project_of

# Each claim pays 100 in its first year and 100 in its second. One of each origin pays dollars.
ROWS = "id,loss,day,ccy,paid\n" + "\n".join(
    f"{currency}{year},{year},{year + age}-06-30,{currency},100"
    for currency in ("EUR", "USD")
    for year in (2019, 2020)
    for age in (0, 1)
)
RATES = "currency,rate,date\nUSD,0.8,2020-12-31\nUSD,0.5,2021-12-31"


def second_close(folder, rows):
    keys = TRANSACTIONS + 'paid = "paid"\ncurrency = "ccy"'
    rest = '[book]\ncurrency = "EUR"\n[exchange_rates]\npath = "rates.csv"'
    close(
        project_of(folder, ROWS, keys, rest=rest, rates=RATES), date(2020, 12, 31), folder / "out"
    )
    later = project_of(folder, rows, keys, rest=rest, rates=RATES)
    return close(later, date(2021, 12, 31), folder / "out").movement


def steps(movement):
    sums = movement.table.select(STEPS).sum().row(0, named=True)
    return {step: amount for step, amount in sums.items() if abs(amount) > 1e-7}


def test_a_new_rate_alone_moves_only_the_exchange_step(tmp_path):
    movement = second_close(tmp_path, ROWS)
    assert steps(movement) == pytest.approx({"exchange": 400 * -0.3})
    assert movement.table["paid_exchange"].sum() == pytest.approx(300 * -0.3)
    assert not movement.alerts

    walk = movement_chapter(movement).sections[0].blocks[1].blocks[1].frame
    amounts = {step: amount for step, _, amount in walk.rows() if abs(amount) > 1e-7}
    assert amounts == pytest.approx({"Opening reserve": 180, "Paid": -150, "Exchange": -30})


def test_a_correction_is_restated_at_the_rate_of_its_time(tmp_path):
    movement = second_close(tmp_path, ROWS + "\nUSD2020,2020,2020-09-30,USD,10")
    sums = steps(movement)
    assert (sums["restated"], sums["exchange"]) == pytest.approx((20 * 0.8, 420 * -0.3))


def test_premium_in_several_currencies_is_not_added_up_unnoticed(tmp_path):
    rest = '[close.exposure]\npath = "premium.csv"\norigin = "year"\namount = "premium"'
    premium = "year,Currency,premium\n2019,EUR,5\n2020,USD,6"
    project = project_of(tmp_path, ROWS, TRANSACTIONS + 'paid = "paid"', rest=rest, premium=premium)
    exposure = read_exposure(project.close.exposure, [], load_book(project, date(2020, 12, 31)))
    assert any("holds EUR, USD" in alert for alert in exposure.alerts)


PREMIUM = "year,Currency,premium\n" + "\n".join(
    f"{year},{currency},500" for year in (2019, 2020, 2021) for currency in ("EUR", "usd", "GBP")
)


def with_premium(folder, premium=PREMIUM, keys='amount = "premium"'):
    rest = '[book]\ncurrency = "EUR"\n[exchange_rates]\npath = "rates.csv"\n'
    rest += f'[close.exposure]\npath = "premium.csv"\norigin = "year"\n{keys}\n'
    rest += selection(method="expected_loss", loss_ratio=0.5)
    rates = RATES + "\nGBP,1.2,2020-12-31\nGBP,1.1,2021-06-30"
    movements = TRANSACTIONS + 'paid = "paid"\ncurrency = "ccy"'
    return project_of(folder, ROWS, movements, rest=rest, rates=rates, premium=premium)


def test_premium_is_converted_and_its_new_rates_are_exchange_movement(tmp_path):
    project = with_premium(tmp_path)
    first, second = (close(project, date(y, 12, 31), tmp_path / "out") for y in (2020, 2021))
    assert first.booked.table["ultimate"].to_list() == pytest.approx([750, 750])
    assert second.booked.table["ultimate"].to_list() == pytest.approx([650, 650, 650])
    assert steps(second.movement) == pytest.approx({"exchange": -200, "new_origins": 650})


def test_a_rate_that_only_premium_takes_is_exchange_movement_at_mid_year(tmp_path):
    project = with_premium(tmp_path)
    close(project, date(2020, 12, 31), tmp_path / "out")
    movement = close(project, date(2021, 6, 30), tmp_path / "out").movement
    assert steps(movement) == pytest.approx({"exchange": -50, "new_origins": 725 / 2})


@pytest.mark.parametrize(
    ("title", "key", "amount"),
    [
        ("Currency", "", 1500),
        ("Unit", 'currency = "Unit"', 1500),
        ("Ccy", "currency = false", 1200),
    ],
)
def test_the_premiums_currency_may_be_named_or_ignored(tmp_path, title, key, amount):
    premium = f"year,{title},premium\n2020,EUR,600\n2020,GBP,750\n2020,USD,0\n2020,,0"
    premium = premium.replace("750", "600") if amount == 1200 else premium
    project = with_premium(tmp_path, premium, f'amount = "premium"\n{key}')
    exposure = read_exposure(project.close.exposure, [], load_book(project, date(2020, 12, 31)))
    assert exposure.table["amount"].to_list() == [amount]


@pytest.mark.parametrize(
    ("premium", "amount", "message"),
    [
        (PREMIUM.replace("GBP", "CHF"), "premium", 'row 4: .* no rate for "CHF"'),
        (PREMIUM.replace("GBP", ""), "premium", "row 4: this exposure has no currency"),
        (PREMIUM.replace("premium", "premium_eur"), "premium_eur", "it is headed EUR"),
        ("year,ccy,Currency,premium\n2020,EUR,USD,5", "premium", "Name one"),
    ],
)
def test_premium_without_one_clear_rate_is_not_booked_on(tmp_path, premium, amount, message):
    project = with_premium(tmp_path, premium, f'amount = "{amount}"')
    with pytest.raises(InputError, match=message):
        close(project, date(2020, 12, 31), tmp_path / "out")
