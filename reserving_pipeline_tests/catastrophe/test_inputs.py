import sqlite3
from contextlib import closing

import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.catastrophe.checks import check_portfolio
from reserving_pipeline.catastrophe.portfolio import load_portfolio
from reserving_pipeline.catastrophe.sites import read_new_sites
from reserving_pipeline_tests.catastrophe.projects import (
    EVENTS,
    LAYER,
    SITES,
    THREE_EVENTS,
    project,
)

BY_SITE = EVENTS + 'site = "site"\n'
ZONES = '[[sites.join]]\npath = "zones.csv"\nid = "code"\non = "zone"\nnumeric = "hazard"\n'
STACKED = LAYER.replace('"cat"', '"top"') + "stacked = true\n"


@pytest.mark.parametrize(
    ("toml", "rows", "message"),
    [
        (EVENTS, "1,0.1,5,a\n2,-0.2,5,a", 'row 3, column "rate": the rate is negative, -0.2'),
        (EVENTS, "1,0.1,-5,a", 'row 2, column "loss": the loss is negative'),
        (EVENTS, "1,,5,a", "the rate is missing"),
        (EVENTS, "1,100000,5,a", "holds return periods"),
        (EVENTS, ",0.1,5,a", "the event id is missing"),
        (EVENTS, "7,0.1,5,a\n8,0.1,5,a\n7,0.1,6,b", 'row 4: duplicate event "7", first .* row 2'),
        (BY_SITE, "7,0.1,5,a\n7,0.1,6,a", 'duplicate event "7" at site "a"'),
        (BY_SITE, "7,0.1,5,a\n7,0.2,6,b", "An event has one rate"),
        (EVENTS + 'counts = "at_most_once"', "1,1.5,5,a", "take a probability"),
    ],
)
def test_an_unusable_event_is_refused_with_its_place(tmp_path, toml, rows, message):
    with pytest.raises(InputError, match=message):
        load_portfolio(project(tmp_path, toml, events=f"id,rate,loss,site\n{rows}\n"))


@pytest.mark.parametrize(
    ("treaties", "message"),
    [
        (LAYER.replace("4000", "0"), 'the limit of "cat" is 0'),
        (LAYER.replace("1000", "-1"), 'the attachment of "cat" is -1'),
        (LAYER + "share = 25", "0.25 for 25%"),
        (LAYER + "lines = 2", "has no lines"),
        (LAYER.replace("limit", "reinstatements"), "no limit to reinstate"),
        (LAYER + 'per = "risk"', "one loss per event"),
        (LAYER + LAYER, "two treaties have this name"),
        (LAYER + STACKED, "would pay the same loss"),
        (LAYER.replace("limit = 4000", "") + STACKED, 'Give "cat" a limit'),
        (STACKED, "does not follow a layer"),
    ],
)
def test_an_unusable_treaty_is_refused_by_name(tmp_path, treaties, message):
    with pytest.raises(InputError, match=message):
        load_portfolio(project(tmp_path, EVENTS + treaties, events=THREE_EVENTS))


def joined(folder, zones="code,hazard\nx,1.5\nx,1.5\n"):
    toml = BY_SITE + SITES + 'numeric = "built"\nmissing_values = ["9999", "UNKNOWN"]\n' + ZONES
    losses = "id,rate,loss,site\n1,0.1,10,9999\n1,0.1,20,b\n2,0.5,40,9999\n2,0.5,8,stray\n"
    sites = "site,value,zone,built\n9999,100,x,9999.0\nb,UNKNOWN,x,1990\nc,300,y,2000\n"
    return load_portfolio(project(folder, toml, events=losses, sites=sites, zones=zones))


def test_every_site_and_all_premium_is_accounted_for(tmp_path):
    portfolio = joined(tmp_path)
    assert portfolio.reconciliation()["status", "sites", "pure_premium"].rows() == [
        ("modelled", 2, 21.0),
        ("no insured value", 1, 2.0),
        ("not in the site table", 1, 4.0),
    ]
    assert portfolio.events.average_annual_loss == pytest.approx(27)
    assert portfolio.sites.unmatched.rows() == [("c", "zones.csv")]
    assert portfolio.sites.repeated.rows() == [("x", "zones.csv", 2)]


def test_a_placeholder_is_missing_in_a_feature_but_not_in_an_id(tmp_path):
    sites = joined(tmp_path).sites
    assert (sites.table["site_id"][0], *sites.features.row(0)) == ("9999", 100, None, 1.5)


def test_a_joined_table_may_not_contradict_itself(tmp_path):
    with pytest.raises(InputError, match=r'zones\.csv, row 3: duplicate key "x"'):
        joined(tmp_path, "code,hazard\nx,1.5\nx,2.5\n")


def test_site_ids_that_never_match_are_refused(tmp_path):
    files = {"events": "id,rate,loss,site\n1,0.1,5,007\n", "sites": "site,value\n7,100\n"}
    with pytest.raises(InputError, match='"007" and "7"'):
        load_portfolio(project(tmp_path, BY_SITE + SITES, **files))


def test_a_features_placeholder_blanks_no_annual_loss_and_a_dash_is_nil(tmp_path):
    toml = SITES + 'annual_loss = "loss"\nnumeric = "built"\nmissing_values = ["0", "UNKNOWN"]\n'
    sites = "site,value,built,loss\na,100,0,0\nb,100,1990,-\nc,100,1990,6\nd,100,1990,UNKNOWN\n"
    portfolio = load_portfolio(project(tmp_path, toml, sites=sites))
    assert portfolio.table["pure_premium"].to_list() == [0, 0, 6, None]
    assert portfolio.sites.features["built"][0] is None


@pytest.mark.parametrize(
    ("known", "new"),
    [
        ('query = "select * from known"', 'path = "sites.db"\ntable = "quotes"'),
        ('table = "known"', 'path = "quotes.csv"'),
    ],
)
def test_new_sites_come_from_their_own_table_and_not_from_the_known_ones(tmp_path, known, new):
    with closing(sqlite3.connect(tmp_path / "sites.db")) as database:
        database.executescript(
            "create table known as select 'old' as site, 100 as value;"
            "create table quotes as select 'new' as site, 200 as value;"
        )
    toml = f"{SITES.replace('sites.csv', 'sites.db')}{known}\n[sites.new]\n{new}"
    settings = project(tmp_path, toml, quotes="site,value\nnew,200\n").sites
    assert read_new_sites(settings).table["site_id", "insured_value"].rows() == [("new", 200)]


@pytest.mark.parametrize("check", ["one_diagonal", "first_factor_missing"])
def test_an_override_for_the_projects_triangles_does_not_stop_its_pricing(tmp_path, check):
    triangles = '[triangles]\npath = "cells.csv"\namounts = "cumulative"\npaid = "paid"\n'
    toml = f'{EVENTS}{triangles}[quality.overrides.{check}]\nreason = "A new class"\n'
    both = project(tmp_path, toml, events=THREE_EVENTS)
    assert check_portfolio(load_portfolio(both), both).errors.is_empty()
