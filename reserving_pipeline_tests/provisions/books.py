"""Tiny books with treaties and lines, closed without Dagster."""

from datetime import date

import tomlkit

from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.close.closes import close, triangles_project

END = date(2018, 12, 31)
# A pays 105 next year and 40 the year after. B pays 50 next year.
TWO_SEGMENTS = {"A": [[100, 200, 250], [50, 100], [80]], "B": [[100, 150, 150], [200, 300], [100]]}
LINES = "[close.lines]\nA = 4\nB = 7\n"


def treaty(kind, name=None, **terms):
    return tomlkit.dumps(
        {"close": {"reinsurance": [{"name": name or kind, "kind": kind, **terms}]}}
    )


def flat_curve(folder, rate=0.02):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "curve.csv").write_text(f"term,rate\n1,{rate}\n")
    return '[close.yield_curve]\npath = "curve.csv"\n'


def two_segments(folder, extra, as_of=END, first_year=2016, **options):
    project = triangles_project(folder, TWO_SEGMENTS, first_year, extra)
    return close(project, as_of, folder / "out", **options).provisions


def claims_project(folder, claims, extra="", measures=("paid", "incurred"), **options):
    """`claims` are (segment, origin year, [(paid, incurred) in June of each year from then])."""
    listed, movements = [], []
    for number, (segment, year, balances) in enumerate(claims):
        loss = date(year, 1, 15)
        listed.append({"id": f"c{number}", "origin": loss, "reported": loss, "line": segment})
        for age, (before, now) in enumerate(zip([(0, 0), *balances], balances, strict=False)):
            moved = {"paid": float(now[0] - before[0]), "incurred": float(now[1] - before[1])}
            day = date(year + age, 6, 1)
            movements.append({"id": f"c{number}", "date": day, **{m: moved[m] for m in measures}})
    keys = {"incumbent": "line"}
    return write_project(folder, listed, movements, claims_keys=keys, extra=extra, **options)


def closed(folder, claims, extra="", as_of=END, **options):
    return close(claims_project(folder, claims, extra, **options), as_of, folder / "out").provisions
