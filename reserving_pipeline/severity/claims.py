"""The claims of the study: their cost, their features, and the part that each one plays."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.project import Project
from reserving_pipeline.features.derived import reporting_delays
from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.severity.censoring import DurationCurve, censoring_weights
from reserving_pipeline.severity.estimator import Examples, pilot_costs
from reserving_pipeline.severity.sampling import at_most, stratified_share

FEWEST_CLOSED = 100
TRAINING, RANDOM, LATEST_ORIGIN = "training", "random", "latest_origin"
NOT_SAMPLED, OPEN, NO_STATUS = "not_sampled", "open", "no_status"
ROLES = pl.Enum([TRAINING, RANDOM, LATEST_ORIGIN, NOT_SAMPLED, OPEN, NO_STATUS])


@dataclass(frozen=True)
class CostData:
    """`table` and `features` have one row per claim of the book. Beside id, origin and role:

    cost: paid to date, or incurred where the book has no payments.
    window, duration: days from notification to the valuation date, and to closing.
    weight: how many claims a closed one stands for, as slow claims are seldom seen to close.
    closed_factor: the cost of a claim known to have closed within its window, over that of any
        claim like it. Quick claims are cheap, so it is usually below 1 for recent ones.

    `subsets` marks the claims of each scenario that takes only some.
    """

    table: pl.DataFrame
    features: pl.DataFrame
    subsets: dict[str, Mask]

    def rows(self, role: str, scenario: str | None = None) -> Codes:
        playing = (self.table["role"] == role).to_numpy()
        return np.flatnonzero(playing & self.subsets.get(scenario or "", True))

    def column(self, name: str) -> Array:
        return self.table[name].to_numpy()

    def examples(self, rows: Codes) -> Examples:
        cost, closed_factor = self.column("cost"), self.column("closed_factor")
        return Examples(self.features[rows], cost[rows], closed_factor[rows])


def cost_data(book: Book, prepared: PreparedFeatures, project: Project) -> CostData:
    _require_named_claims(book, project)
    table = _costs_and_times(book, project)
    is_closed = table["is_closed"].fill_null(False).to_numpy()
    cost = table["cost"].to_numpy()
    _require_closed_claims(book, project, is_closed, cost)
    features = _with_reporting_delay(book, prepared.frame, project)
    role = _roles(book, table["is_closed"], cost, project)

    duration, window = table["duration"].to_numpy(), table["window"].to_numpy()
    has_status = (role != NO_STATUS).to_numpy()
    weight = np.ones(len(book))
    weight[has_status] = censoring_weights(
        np.where(is_closed, duration, window)[has_status], is_closed[has_status]
    )
    rows = np.flatnonzero(role == TRAINING)
    # Quick claims are also of cheap kinds, which the models see for themselves: the second curve
    # is net of that.
    seen = (duration[rows], weight[rows], cost[rows].clip(0))
    gross = DurationCurve.fit(*seen, np.ones(len(rows))).closed_within(window[rows])
    expected = pilot_costs(Examples(features[rows], cost[rows], gross), project.book.seed)
    closed_factor = DurationCurve.fit(*seen, expected).closed_within(window)
    table = table.drop("is_closed").with_columns(
        role=role, weight=weight, closed_factor=closed_factor
    )
    return CostData(table, features, _subsets(book, project, rows, cost))


def _costs_and_times(book: Book, project: Project) -> pl.DataFrame:
    claims = book.claims
    notified = pl.min_horizontal("reported", "known_from")
    last_moves = book.movements.group_by("claim").agg(pl.col("date").max())
    moved = pl.repeat(None, len(book), dtype=pl.Date, eager=True)
    moved = moved.scatter(last_moves["claim"], last_moves["date"])
    # A status says that a claim has closed, but its last movement says better when.
    has_dates = project.claims is None or project.claims.closed is not None
    closed = pl.coalesce(pl.col("closed") if has_dates else None, moved, notified)
    return claims.select(
        "claim_id",
        "origin",
        "is_closed",
        cost=book.balance(book.measures[0]).round(6),
        window=(book.as_of - notified).dt.total_days().cast(pl.Float64),
        duration=pl.when("is_closed")
        .then((closed - notified).dt.total_days().clip(lower_bound=0))
        .cast(pl.Float64),
    )


def _with_reporting_delay(book: Book, features: pl.DataFrame, project: Project) -> pl.DataFrame:
    columns = list(features)
    days = (book.claims["reported"] - book.claims["origin_date"]).dt.total_days()
    delay = days.cast(pl.Float64).clip(lower_bound=0)
    is_derived = set(reporting_delays(project)) & set(features.columns)
    if delay.drop_nulls().n_unique() > 1 and not is_derived:
        name = "reporting_delay"
        while name in features.columns:
            name += "_days"
        columns.append(delay.fill_null(delay.median()).alias(name))
    if not columns:
        raise InputError(
            f"{project.file.name}, [claims]: the cost study has no usable feature to predict from. "
            "List some under categorical or numeric."
        )
    return pl.DataFrame(columns)


def _roles(book: Book, status: pl.Series, cost: Array, project: Project) -> pl.Series:
    settings, rng = project.severity, np.random.default_rng(project.book.seed)
    is_closed = status.fill_null(False).to_numpy()
    closed = np.flatnonzero(is_closed)
    closed = closed[at_most(cost[closed], settings.max_claims, rng)]
    is_latest = book.origin_index[closed] == book.origin_index[closed].max()
    if np.count_nonzero(cost[closed[~is_latest]] > 0) < FEWEST_CLOSED:
        is_latest[:] = False
    older = closed[~is_latest]
    is_held = stratified_share(cost[older], settings.holdout, rng)
    role = pl.select(
        pl.when(status).then(pl.lit(NOT_SAMPLED)).when(~status).then(pl.lit(OPEN))
    ).to_series()
    role = role.fill_null(NO_STATUS).scatter(older, TRAINING).scatter(older[is_held], RANDOM)
    return role.scatter(closed[is_latest], LATEST_ORIGIN).cast(ROLES)


def _require_closed_claims(book: Book, project: Project, is_closed: Mask, cost: Array) -> None:
    if book.claims["is_closed"].is_null().all():
        raise InputError(
            f"{project.file.name}, [claims]: the cost study learns from closed claims, and nothing "
            "says which are closed. Name a closed column, or a status with closed_statuses."
        )
    paying = np.count_nonzero(is_closed & (cost > 0))
    if paying < FEWEST_CLOSED:
        raise InputError(
            f"{project.file.name}: too few closed claims at {book.as_of}. {is_closed.sum():,} of "
            f"{len(book):,} are closed, {paying:,} of them at a cost, and the cost study needs "
            f"{FEWEST_CLOSED}. Choose a later date, or check closed or closed_statuses in [claims]."
        )


def _require_named_claims(book: Book, project: Project) -> None:
    ids = book.claims["claim_id"]
    for claim in project.severity.explain:
        if claim not in ids:
            raise InputError(
                f'There is no claim "{claim}" to explain at {book.as_of}. Give its id as the '
                f'tables write it, such as "{ids[0]}", in --explain or severity.explain.'
            )


def _subsets(book: Book, project: Project, training: Codes, cost: Array) -> dict[str, Mask]:
    columns = {name: book.attributes[name] for name in book.categorical}
    if project.claims and project.claims.incumbent:
        columns.setdefault(project.claims.incumbent, book.claims["incumbent"])
    subsets = {}
    for name, scenario in project.severity.scenarios.items():
        if not scenario.only:
            continue
        place = f"{project.file.name}, severity.scenarios.{name}.only"
        within = np.ones(len(book), dtype=bool)
        for column, wanted in scenario.only.items():
            if column not in columns:
                raise InputError(
                    f'{place}: "{column}" is not a categorical feature. '
                    f"{suggestion(column, columns)}"
                )
            values = columns[column].cast(pl.String)
            present = values.drop_nulls().unique().sort()
            if absent := [value for value in wanted if value not in present]:
                raise InputError(
                    f'{place}: no claim has "{absent[0]}" as its {column}. '
                    f"{suggestion(absent[0], present)}"
                )
            within &= values.is_in(wanted).fill_null(False).to_numpy()
        paying = np.count_nonzero(cost[training][within[training]] > 0)
        if paying < FEWEST_CLOSED // 2:
            raise InputError(
                f"{place}: too few closed claims. It leaves {paying} with a cost to train on, and "
                f"{FEWEST_CLOSED // 2} are needed. Widen the subset."
            )
        subsets[name] = within
    return subsets
