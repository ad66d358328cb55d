import json
import sqlite3
from contextlib import closing
from itertools import product

import polars as pl
import pytest

from reserving_pipeline.models.segments.rules import (
    RuleTree,
    Split,
    Subset,
    Threshold,
    round_threshold,
)

TREE = RuleTree(
    Split(
        Subset('the "cause"', ("fire", "o'clock"), ("theft", "=1+1", "hail"), unseen_left=False),
        Split(Threshold("age", 30.5), None, Split(Threshold("age", 60.0))),
        Split(Subset('the "cause"', ("theft",), ("hail", "=1+1"), unseen_left=True)),
    )
)
CLAIMS = pl.DataFrame(
    list(product(["fire", "o'clock", "theft", "=1+1", "hail", "new"], [30.5, 60.0, 60.1])),
    ['the "cause"', "age"],
    orient="row",
)


def run_sql(expression, frame):
    with closing(sqlite3.connect(":memory:")) as database:
        frame.to_pandas().to_sql("claims", database)
        return [row[0] for row in database.execute(f"SELECT {expression} FROM claims")]


@pytest.mark.parametrize("dtype", [pl.String, pl.Enum(sorted(set(CLAIMS[:, 0])))])
def test_leaves_run_left_to_right_and_unseen_categories_take_their_side(dtype):
    codes = TREE.codes(CLAIMS.cast({'the "cause"': dtype}))
    assert codes.tolist() == [0, 1, 2] * 2 + [3] * 3 + [4] * 6 + [3] * 3


def test_sql_assigns_the_same_segments():
    assert run_sql(TREE.sql(), CLAIMS) == [TREE.names[code] for code in TREE.codes(CLAIMS)]


def test_a_rule_has_one_clause_per_feature():
    assert TREE.rules()[1] == 'the "cause" in {fire, o\'clock} and 30.5 < age ≤ 60'
    assert TREE.names[3] == '4: the "cause" = theft'


def test_json_gives_back_the_same_tree():
    again = RuleTree.from_json(json.loads(json.dumps(TREE.to_json())))
    assert (again.root, again.names) == (TREE.root, TREE.names)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(3.0, 4.0, 3), (9871.2, 10233.9, 10_000), (-0.02, 0.3, 0.1), (1.0, 1.0 + 2**-52, 1)],
)
def test_a_threshold_is_a_round_number_between_its_neighbours(low, high, expected):
    assert round_threshold(low, high) == expected
