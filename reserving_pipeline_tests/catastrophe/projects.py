"""Pricing projects written to a folder."""

import numpy as np
import polars as pl

from reserving_pipeline.book.project import load_project

EVENTS = '[events]\npath = "events.csv"\nid = "id"\nrate = "rate"\nloss = "loss"\n'
SITES = '[sites]\npath = "sites.csv"\nid = "site"\ninsured_value = "value"\n'
LAYER = '[[treaties]]\nname = "cat"\nkind = "excess_of_loss"\nattachment = 1000\nlimit = 4000\n'
# LAYER takes 0, 2,000 and 4,000 from these: a pure premium of 240.
THREE_EVENTS = "id,rate,loss\n1,0.5,500\n2,0.1,3000\n3,0.01,9000\n"


def project(folder, toml, **files):
    for name, content in files.items():
        text = content if isinstance(content, str) else content.write_csv()
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    (folder / "reserving.toml").write_text(toml, encoding="utf-8")
    return load_project(folder)


def rated_sites(count=360, masonry=4.0, seed=0):
    """The true rate is 0.1%, times `masonry` for masonry. Colour and age mean nothing."""
    random = np.random.default_rng(seed)
    structure = random.choice(["masonry", "steel"], count)
    value = random.lognormal(13, 0.7, count).round()
    rate = np.where(structure == "masonry", masonry, 1.0) * 1e-3
    return pl.DataFrame(
        {
            "site": np.arange(count),
            "value": value,
            "structure": structure,
            "colour": random.choice(["=1+1", "<script>", "$x$"], count),
            "age": np.where(random.random(count) < 0.1, 9999, random.integers(1, 90, count)),
            "loss": value * rate * random.gamma(10, 0.1, count),
        }
    )


RATED = SITES + (
    'annual_loss = "loss"\ncategorical = ["structure", "colour"]\nnumeric = ["age"]\n'
    'missing_values = ["9999"]\n'
)
