"""A quarter's passing, alone, changes no ultimate."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
import pytest

from reserving_pipeline.book.periods import Calendar, month_end, months_after
from reserving_pipeline.close.change import STEPS
from reserving_pipeline_tests.books import write_project
from reserving_pipeline_tests.close.closes import booked_at, close, exposure, selection
from reserving_pipeline_tests.methods.inputs import REVISING

YEARS, PREMIUM, LINES = 10, 1000.0, ("A", "B")


@dataclass
class Stationary:
    """Every quarter each line has one claim, whose amounts follow that line's `balances`."""

    calendar: Calendar
    is_dated: bool
    balances: dict

    @property
    def first_month(self):
        return self.calendar.first_month(2012 * self.calendar.periods_per_year)

    def cost(self, line):
        return self.balances[line]["paid"][-1]

    def amount(self, line, measure, age):
        """Of a whole origin, worked out from its claims."""
        path, quarters = self.balances[line][measure], self.calendar.months // 3
        lags = [age // 3 - 1 - k for k in range(quarters)]
        return sum(path[min(lag, len(path) - 1)] for lag in lags if lag >= 0)

    def factor(self, line, measure, age, months):
        return self.amount(line, measure, age + months) / self.amount(line, measure, age)

    def write(self, folder, extra):
        claims, movements, premium = [], [], []
        for line in LINES:
            moves = {m: np.diff(path, prepend=0) for m, path in self.balances[line].items()}
            for quarter in range(4 * YEARS):
                day = month_end(self.first_month + 3 * quarter + 2)
                origin = day if self.is_dated else self.calendar.label(self.calendar.period(day))
                claims.append({"id": f"{line}{quarter}", "origin": origin, "line": line})
                claims[-1]["closed"] = months_after(day, 3 * len(moves["paid"]) - 3)
                premium.append({"origin": day, "line": line, "premium": PREMIUM})
                movements += [
                    {"id": claims[-1]["id"], "date": months_after(day, 3 * lag)}
                    | {measure: amounts[lag] for measure, amounts in moves.items()}
                    for lag in range(len(moves["paid"]))
                ]
        book = {"origin_grain": self.calendar.grain, "year_end_month": self.calendar.year_end_month}
        extra = extra.replace("[exposure]", exposure(folder, premium, segment="line"))
        return write_project(
            folder, claims, movements, book=book, claims_keys={"incumbent": "line"}, extra=extra
        )


def random_book(rng):
    balances = {}
    for line in LINES:
        payments = rng.integers(5, 100, rng.integers(3, 13)) * 1.0
        payments[-1] *= rng.choice([1, -0.05])
        paid = payments.cumsum()
        reserves = np.append(rng.uniform(0.5, 1.4, len(paid) - 1), 0) * np.abs(paid[-1] - paid)
        balances[line] = {"paid": paid, "incurred": paid + reserves.round(2)}
    grain = rng.choice(["year", "year", "quarter"])
    return Stationary(Calendar(grain, int(rng.choice([12, 6, 11]))), rng.random() < 0.7, balances)


def random_selections(rng, book, folder, tail, default):
    """Judgement that agrees with the book, written for any quarter's ages."""
    calendar, chosen = book.calendar, []
    months, first = calendar.months, 2012 * calendar.periods_per_year
    estimates = [
        f"{measure}_{method}"
        for measure in ("paid", "incurred")
        for method in ("chain_ladder", "bornhuetter_ferguson", "benktander", "cape_cod")
    ] + ["expected_loss", "incumbent", "blend"]
    for line in LINES:
        chosen.append(selection(segments=line, loss_ratio=book.cost(line) * tail / PREMIUM))
    for _ in range(rng.integers(3, 9)):
        line, measure = str(rng.choice(LINES)), str(rng.choice(["paid", "incurred"]))
        age, origin = 3 * int(rng.integers(1, 13)), calendar.label(first + int(rng.integers(3)))
        on = {"segments": line, "measure": measure}
        market = f"{line}-{measure}.csv"
        ages = range(12, 145, 12)
        factors = [book.factor(line, measure, start, 12) for start in ages]
        pl.DataFrame({"development": ages, "factor": factors}).write_csv(folder / market)
        mix = {str(name): int(rng.integers(1, 4)) for name in rng.choice(estimates, 3)}
        whole_origin = book.cost(line) * months / 3 * tail
        options = [
            {**on, "window": int(rng.integers(1, 4))},
            {**on, "average": str(rng.choice(["simple", "geometric"])), "ages": [age]},
            {**on, "drop_high": 1, "drop_low": int(rng.integers(2))},
            {**on, "excluded_ratios": [{"origin": origin, "development": age}]},
            {**on, "excluded_diagonals": [calendar.end(first + 5 * calendar.periods_per_year)]},
            {**on, "factors": {str(age): book.factor(line, measure, age, months)}},
            {**on, "benchmark": {"path": market, "weight": 0.5}},
            {"segments": line, "weights": mix},
            {"segments": line, "weights": mix, "latest_origins": int(rng.integers(1, 4))},
            {"segments": line, "origins": origin, "ultimate": whole_origin},
            {"segments": line, "large_claims": 10_000},
        ]
        if tail == 1:
            options.append({**on, "tail": str(rng.choice(["exponential", "weibull"]))})
            options.append({**on, "tail": 1.0, "tail_from": 60})
        chosen.append(selection(**options[rng.integers(len(options))]))
    if tail != 1:
        chosen += [selection(measure=measure, tail=tail) for measure in ("paid", "incurred")]
    return f'[close]\nestimate = "{default or rng.choice(estimates)}"\n[exposure]' + "".join(chosen)


@pytest.mark.parametrize("seed", range(24))
def test_quarterly_closes_move_the_ultimate_by_new_accidents_only(tmp_path, seed):
    rng = np.random.default_rng(seed)
    book, tail = random_book(rng), float(rng.choice([1, 1, 1.05]))
    default = "blend" if seed >= 16 else None
    project = book.write(tmp_path, random_selections(rng, book, tmp_path, tail, default))
    quarterly = tail * sum(map(book.cost, LINES))
    first = int(rng.integers(32, 36))
    for quarters in range(first, first + 5):
        as_of: date = month_end(book.first_month + 3 * quarters - 1)
        result = close(project, as_of, tmp_path / "out")
        table, movement = result.booked.table, result.movement
        assert table["ultimate"].sum() == pytest.approx(quarterly * quarters)
        assert result.provisions.cash_flows["claims"].sum() == pytest.approx(table["reserve"].sum())
        assert result.provisions.table["reserve"].to_list() == pytest.approx(
            table["reserve"].to_list(), abs=1e-6
        )
        # A tail that is never paid is a surprise, which the next one makes up for.
        if quarters > first and tail == 1:
            moved = {step: movement.table[step].sum() for step in STEPS}
            expected = dict.fromkeys(STEPS, 0) | {"new_origins": quarterly}
            assert moved == pytest.approx(expected, abs=1e-6)
            assert movement.actual_expected["difference"].abs().max() < 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_the_methods_that_revise_the_factors_find_the_true_ultimate_every_quarter(tmp_path, seed):
    rng = np.random.default_rng(seed)
    book = random_book(rng)
    window = 5 * book.calendar.periods_per_year
    project = book.write(tmp_path, selection(inflation=0.0, window=window, drop_high=1))
    for quarters in range(33, 37):
        as_of = month_end(book.first_month + 3 * quarters - 1)
        estimates = booked_at(project, as_of).projection.estimates
        # Clark's curve smooths the factors, so it is true only of a book that follows it.
        for name in set(REVISING) - {"paid_clark"}:
            expected = [book.cost(line) * quarters for line in LINES]
            assert estimates[name].ultimate.sum(axis=1) == pytest.approx(expected), name


@pytest.mark.parametrize("is_dated", [True, False])
def test_the_blend_holds_what_is_still_open_at_the_last_age_in_every_quarter(tmp_path, is_dated):
    paid = np.linspace(40, 1000, 25)
    incurred = np.append([600, 900], np.full(23, 1000))
    balances = {line: {"paid": paid, "incurred": incurred} for line in LINES}
    book = Stationary(Calendar("year", 12), is_dated, balances)
    project = book.write(tmp_path, '[close]\nestimate = "blend"\n[exposure]')
    for quarters in range(16, 20):
        booked = booked_at(project, month_end(book.first_month + 3 * quarters - 1))
        assert booked.table["ultimate"].sum() == pytest.approx(2 * 1000 * quarters)
