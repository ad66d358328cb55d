"""A simulated earthquake portfolio: sites, a per-site event loss table, and a programme.

Magnitudes follow a Gutenberg-Richter law on three faults. Shaking falls with distance and rises on
soft soil; damage follows a fragility curve that depends on structure, age and height. The files
have the flaws of real ones: placeholders, missing values and sites that do not match.
"""

from pathlib import Path

import numpy as np
import polars as pl
from scipy.special import ndtr

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.project import DEFAULT_NAME
from reserving_pipeline.simulate.files import require_only_simulated

# The ground acceleration, in g, at which half of the value is lost.
_STRENGTH = {"MASONRY": 0.55, "CONCRETE": 0.9, "STEEL": 1.25, "TIMBER": 1.05}
_FRAGILITY = {"OFFICE": 1.0, "RETAIL": 1.05, "HOTEL": 1.0, "FACTORY": 1.25, "HOSPITAL": 0.8}
_AMPLIFICATION = {"ROCK": 0.8, "STIFF": 1.0, "SOFT": 1.4}
_FAULTS = np.array([[[40, 60], [560, 140]], [[120, 420], [420, 180]], [[380, 460], [580, 380]]])
_TOWNS, _ZONE_KM, _EVENTS_A_YEAR, _REACH = 24, 25, 1.2, 1 / 6

_FILES = ["event_losses.parquet", "sites.csv", "new_sites.csv", "zones.csv"]
_MARK = '[book]\nname = "Simulated earthquake portfolio"'
_PROJECT = """\
{mark}
currency = "EUR"
seed = {seed}
simulated = true

[events]
path = "event_losses.parquet"
id = "EventID"
site = "LocationID"
rate = "Frequency"
loss = "Loss"

[sites]
path = "sites.csv"
id = "LocationID"
insured_value = "InsuredValue"
categorical = ["Structure", "Occupancy", "Roof"]
numeric = ["YearBuilt", "Storeys"]
missing_values = ["UNKNOWN", "9999"]

# Hazard is known by zone: this file's Code is matched to each site's Zone.
[[sites.join]]
path = "zones.csv"
id = "Code"
on = "Zone"
categorical = ["Soil"]
numeric = ["Hazard"]

[sites.new]
path = "new_sites.csv"

[pricing]
expense_ratio = 0.1
risk_load = 0.1

# Treaties apply in the order written, each to what the ones before it leave.
[[treaties]]
name = "surplus"
kind = "surplus"
retention = 40_000_000
lines = 4

[[treaties]]
name = "per_risk"
kind = "excess_of_loss"
per = "risk"
attachment = 3_000_000
limit = 12_000_000

[[treaties]]
name = "cat_xl"
kind = "excess_of_loss"
attachment = 30_000_000
limit = 100_000_000
reinstatements = 1
reinstatement_rate = 1.0
"""


def write_portfolio(folder: Path, seed: int = 0, sites: int = 3_000, events: int = 3_000) -> Path:
    """Writes the files and returns the project file. Each event reaches a sixth of the sites."""
    require_only_simulated(folder, _FILES, _MARK)
    random = np.random.default_rng(seed)
    unlisted, new = sites // 200, max(sites // 100, 2)
    exposure = _exposure(sites + new, random)
    quakes = _earthquakes(events, random)
    zones = _zones(exposure, quakes, random)
    exposure = exposure.join(zones, left_on="Zone", right_on="Code", maintain_order="left")
    recorded = _as_recorded(exposure, random)
    arrivals = recorded.tail(new)
    folder.mkdir(parents=True, exist_ok=True)
    _losses(exposure.head(sites), quakes, random).write_parquet(folder / "event_losses.parquet")
    recorded.slice(unlisted, sites - unlisted).write_csv(folder / "sites.csv")
    arrivals.with_columns(arrivals["Occupancy"].scatter(0, "DATA_CENTRE")).write_csv(
        folder / "new_sites.csv"
    )
    zones.write_csv(folder / "zones.csv")
    project = folder / DEFAULT_NAME
    project.write_text(_PROJECT.format(mark=_MARK, seed=seed), encoding="utf-8")
    return project


def _exposure(count: int, random: np.random.Generator) -> pl.DataFrame:
    towns = random.uniform((30, 30), (570, 470), (_TOWNS, 2))
    x, y = (towns[random.integers(_TOWNS, size=count)] + random.normal(0, 22, (count, 2))).T
    year = np.clip(2022 - random.gamma(2.5, 14, count), 1880, None).astype(int)
    modern = random.choice(list(_STRENGTH), count, p=(0.08, 0.55, 0.27, 0.1))
    structure = np.where((year < 1965) & (random.random(count) < 0.7), "MASONRY", modern)
    storeys = 1 + random.poisson(np.where(np.isin(structure, ("CONCRETE", "STEEL")), 4, 0.8))
    return pl.DataFrame(
        {
            "LocationID": 100_001 + np.arange(count),
            "x": x,
            "y": y,
            "InsuredValue": np.round(random.lognormal(14.2, 1.2, count) * storeys**0.7, -3) + 1e4,
            "Structure": structure,
            "Occupancy": random.choice(list(_FRAGILITY), count, p=(0.3, 0.3, 0.12, 0.22, 0.06)),
            "Roof": random.choice(["FLAT", "PITCHED"], count),
            "YearBuilt": year,
            "Storeys": storeys,
        }
    ).with_columns(Zone=pl.format("Z{}_{}", *(pl.col(c).cast(int) // _ZONE_KM for c in "xy")))


def _earthquakes(count: int, random: np.random.Generator) -> pl.DataFrame:
    start, end = _FAULTS[random.integers(len(_FAULTS), size=count)].transpose(1, 0, 2)
    x, y = (start + random.random((count, 1)) * (end - start) + random.normal(0, 25, (count, 2))).T
    magnitude = random.uniform(5, 7.8, count)
    frequency = 10 ** (-0.95 * magnitude)
    frequency *= _EVENTS_A_YEAR / frequency.sum()
    return pl.DataFrame({"x": x, "y": y, "magnitude": magnitude, "frequency": frequency})


def _shaking(places: pl.DataFrame, quakes: pl.DataFrame) -> Array:
    """Median ground acceleration in g on stiff soil, (event, place)."""
    east, north = (np.subtract.outer(quakes[c].to_numpy(), places[c].to_numpy()) for c in "xy")
    size = np.exp(0.8 * (quakes["magnitude"].to_numpy()[:, None] - 6))
    return 2.2 * size / np.sqrt(east**2 + north**2 + 12**2)


def _zones(
    exposure: pl.DataFrame, quakes: pl.DataFrame, random: np.random.Generator
) -> pl.DataFrame:
    """A zone's hazard is the acceleration that it sees exceeded once in 475 years."""
    zones = exposure.group_by(Code="Zone").agg(pl.col("x", "y").median()).sort("Code")
    shaking = _shaking(zones, quakes)
    order = np.argsort(-shaking, axis=0)
    reached = (np.cumsum(quakes["frequency"].to_numpy()[order], axis=0) >= 1 / 475).argmax(axis=0)
    hazard = np.take_along_axis(shaking, order, axis=0)[reached, np.arange(zones.height)]
    soil = random.choice(list(_AMPLIFICATION), zones.height)
    return zones.select("Code", Soil=pl.Series(soil), Hazard=pl.Series(hazard.round(3)))


def _losses(sites: pl.DataFrame, quakes: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    weakness = sites.select(
        pl.col("Soil").replace_strict(_AMPLIFICATION)
        * pl.col("Occupancy").replace_strict(_FRAGILITY)
        * pl.when(pl.col("YearBuilt") < 1980).then(1.25).otherwise(1.0)
        * pl.col("Storeys") ** 0.08
        / pl.col("Structure").replace_strict(_STRENGTH)
    ).to_numpy()[:, 0] * random.lognormal(0, 0.12, sites.height)
    shaking = _shaking(sites, quakes)
    event, site = np.nonzero(shaking > np.quantile(shaking, 1 - _REACH))
    demand = shaking[event, site] * weakness[site] * random.lognormal(0, 0.3, len(site))
    loss = ndtr(np.log(demand) / 0.85) * sites["InsuredValue"].to_numpy()[site]
    return pl.DataFrame(
        {
            "EventID": event + 1,
            "LocationID": sites["LocationID"].gather(site),
            "Frequency": quakes["frequency"].gather(event),
            "Loss": loss.round(2),
        }
    )


def _as_recorded(exposure: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    def hidden(name: str, share: float, placeholder: str | int | None) -> pl.Expr:
        is_hidden = pl.Series(random.random(exposure.height) < share)
        return pl.when(is_hidden).then(pl.lit(placeholder)).otherwise(name).alias(name)

    return exposure.select(
        "LocationID",
        "Zone",
        hidden("InsuredValue", 0.01, None).cast(pl.Int64),
        hidden("Structure", 0.1, "UNKNOWN"),
        "Occupancy",
        hidden("Roof", 0.82, "UNKNOWN"),
        hidden("YearBuilt", 0.25, 9999),
        hidden("Storeys", 0.2, None),
    )
