"""Oasis's event and period loss tables, priced on the model's own years."""

import math

import pytest
from typer.testing import CliRunner

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.catastrophe.portfolio import load_portfolio
from reserving_pipeline.catastrophe.pricing import price_programme
from reserving_pipeline.catastrophe.search import search_layer
from reserving_pipeline.cli.main import app
from reserving_pipeline_tests.catastrophe.projects import LAYER, project

# Event a (3,000) strikes in periods 2 and 1,000, and b (9,000) twice in period 2.
STRIKES = [(2, "a", 9, 3000), (2, "b", 3, 9000), (2, "b", 11, 9000), (1000, "a", 1, 3000)]
HEAD = "Period,PeriodWeight,EventId,Month,SummaryId,SampleType,MeanLoss,SDLoss\n"
PLT = HEAD + "".join(
    f"{period},0.001000,{event},{month},1,{kind},{loss * kind},0\n"
    for period, event, month, loss in STRIKES
    for kind in (1, 2)
)
ELT = "EventId,SummaryId,SampleType,EventRate,MeanLoss\n" + "".join(
    f"{event},1,{kind},nan,{loss * kind}\n"
    for event, loss in (("a", 3000), ("b", 9000))
    for kind in (1, 2)
)
OCCURRENCES = "event_id,period_no,occ_month\nharmless,5,1\n" + "".join(
    f"{event},{period},{month}\n" for period, event, month, _ in STRIKES
)
EVENTS = '[events]\npath = "events.csv"\nid = "EventId"\nloss = "MeanLoss"\n'
MEANS = "where = { SampleType = [1] }\n"
PERIODS = 'period = "Period"\nperiods = 1000\n'
LISTED = 'periods = 1000\n[events.occurrences]\npath = "occurrences.csv"\n'
both_forms = pytest.mark.parametrize(
    ("keys", "events"), [(PERIODS, PLT), (LISTED, ELT)], ids=["plt", "elt"]
)


@pytest.fixture
def priced(tmp_path):
    def priced(keys, events, treaties=LAYER, occurrences=OCCURRENCES):
        settings = project(
            tmp_path, EVENTS + keys + treaties, events=events, occurrences=occurrences
        )
        return price_programme(load_portfolio(settings).events, settings.treaties, settings.pricing)

    return priced


@both_forms
def test_either_table_gives_the_mean_over_all_periods(priced, keys, events):
    price = priced(MEANS + keys, events)
    assert price.figure("gross", "mean") == pytest.approx(24)
    assert price.years.height == 1000
    assert price.years.filter(price.years["gross"] > 0).select("year", "gross").rows() == [
        (2, 21_000),
        (1000, 3000),
    ]
    row = price.treaties.row(0, named=True)
    assert (row["pure_premium"], row["method"]) == (pytest.approx(12), "period table")
    assert row["standard_deviation"] == pytest.approx(
        math.sqrt((10_000**2 + 2000**2 - 1000 * 12**2) / 999)
    )


@both_forms
def test_events_of_one_period_exhaust_a_layer_together_in_date_order(priced, keys, events):
    price = priced(MEANS + keys, events, LAYER + "reinstatements = 0\n")
    assert price.treaties["pure_premium"].item() == pytest.approx((4000 + 2000) / 1000)
    # March takes the whole limit, so November's 9,000 is kept.
    assert price.years.select("net", "largest_ceded", "largest_net").row(1) == (17_000, 4000, 9000)


def test_the_fifth_worst_of_a_thousand_periods_is_one_in_200(priced, tmp_path):
    events = "Period,EventId,MeanLoss\n" + "".join(
        f"{k * 100},{k},{k * 1000}\n" for k in range(1, 11)
    )
    price = priced(PERIODS, events)
    assert [price.figure("gross", name) for name in ("one_in_200", "tail_mean")] == [6000, 8000]
    settings = project(tmp_path, EVENTS + PERIODS + LAYER)
    search = search_layer(load_portfolio(settings).events, settings.treaties, settings.pricing)
    current = search.candidates.filter("current")
    assert current.select("cost", "net_one_in_200").row(0) == (pytest.approx(30), 2000)
    assert price.figure("net", "one_in_200") == 2000


def test_a_period_number_may_have_a_thousands_separator(priced):
    price = priced(PERIODS, 'Period,EventId,MeanLoss\n2,a,5\n"1,000",a,7\n')
    assert price.years["gross"].gather([1, 999]).to_list() == [5, 7]


def test_summaries_add_up_to_one_event(priced):
    events = "Period,EventId,SummaryId,MeanLoss\n7,a,1,900\n7,a,2,800\n900,a,2,1100\n"
    price = priced(PERIODS + 'site = "SummaryId"\n', events)
    assert price.treaties["pure_premium"].item() == pytest.approx((700 + 100) / 1000)


def test_each_sample_of_a_period_is_a_year(priced):
    events = "Period,PeriodWeight,EventId,SampleId,MeanLoss\n7,0.001,a,1,2000\n7,0.001,a,2,4000\n"
    price = priced('period = ["Period", "SampleId"]\nperiods = 2000\n', events)
    assert price.treaties["pure_premium"].item() == pytest.approx((1000 + 3000) / 2000)


def test_weights_can_be_rates_of_independent_events(tmp_path):
    toml = EVENTS.replace('"EventId"', '["Period", "EventId", "Month"]') + 'rate = "PeriodWeight"\n'
    events = load_portfolio(project(tmp_path, toml + MEANS, events=PLT)).events
    assert events.average_annual_loss == pytest.approx(24)


def test_columns_that_only_share_a_name_with_oasis_do_not_stop_a_table(priced):
    events = "EventId,r,MeanLoss,summary_id,type,Quantile,Sample ID\n"
    events += "a,0.1,50,1,wind,0.5,1\nb,0.2,10,2,hail,0.9,2\n"
    assert priced('rate = "r"\n', events).figure("gross", "mean") == pytest.approx(7)


SUMMARIES = "Period,EventId,SummaryId,MeanLoss\n1,a,1,5\n1,a,2,5\n"
SAMPLES = SUMMARIES.replace("SummaryId", "SampleId")


@pytest.mark.parametrize(
    ("keys", "events", "message"),
    [
        (PERIODS, PLT, r"more than once.*\n.*where = \{ SampleType = \[1\] \}"),
        (PERIODS + 'site = "SampleType"\n', PLT, "more than once"),
        (
            PERIODS,
            "Period,EventId,summary_id,type,MeanLoss\n1,a,1,1,5\n2,b,1,2,5\n",
            "more than once",
        ),
        ('rate = "EventRate"\n', ELT, r"missing in every row.\n.*events.occurrences"),
        (PERIODS, SUMMARIES, 'site = "SummaryId"'),
        (PERIODS, SAMPLES, 'add "SampleId" to `period`'),
        (PERIODS, SAMPLES.replace("a,1", "a,-1"), "statistics"),
        ('period = ["Period", "SampleId"]\nperiods = 200\n', SAMPLES + "200,a,1,5\n", "span 400"),
        (PERIODS, "Period,EventId,MeanLoss\n1,a,5\n1,a,5\n", 'duplicate event "a in period 1"'),
        (PERIODS, "Period,EventId,MeanLoss\n1,a,5\n1001,a,5\n", "span 1,001 periods"),
        (PERIODS, "Period,EventId,MeanLoss\n1,a,5\n,a,5\n", "period id is missing"),
        (MEANS + PERIODS.replace("1000", "2000"), PLT, "means 1,000 periods"),
        (MEANS + PERIODS, PLT.replace("1000,0.001", "1000,0.002"), "different weights"),
        (MEANS + LISTED, ELT.replace("\na", "\nx").replace("\nb", "\ny"), "lists no event"),
        ('period = "Period"\n', PLT, "add periods"),
        (PERIODS + 'rate = "PeriodWeight"\n', PLT, "keep one"),
    ],
    ids=lambda value: value[:12],
)
def test_a_table_that_would_be_mispriced_is_refused(priced, keys, events, message):
    with pytest.raises(InputError, match=message):
        priced(keys, events)


def test_doubts_about_the_periods_are_raised(priced):
    assert "no period to 1 event" in priced(MEANS + LISTED, ELT + "c,1,1,nan,50\n").warnings[0]
    early = "Period,EventId,MeanLoss\n" + "".join(f"{k},a,5000\n" for k in range(1, 101))
    assert "none after number 100" in priced(PERIODS, early).warnings[0]
    short = priced('period = "Period"\nperiods = 200\n', "Period,EventId,MeanLoss\n9,a,5000\n")
    assert "With 200 periods" in short.warnings[0]
    assert short.figure("gross", "one_in_200") == 5000


@pytest.mark.slow
def test_the_report_says_how_the_table_was_read(tmp_path):
    project(tmp_path, EVENTS + MEANS + LISTED + LAYER, events=ELT, occurrences=OCCURRENCES)
    assert CliRunner().invoke(app, ["price", str(tmp_path)]).exit_code == 0
    report = (tmp_path / "output/report.html").read_text(encoding="utf-8")
    assert "4 occurrences in 1,000 periods" in report
    assert "2 rows left out" in report
    assert "Simulation checks" not in report
