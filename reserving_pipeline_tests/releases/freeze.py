"""Makes a release's archive with the code that Python imports. README.md says how to run it."""

import lzma
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import polars as pl

from reserving_pipeline.simulate.claims import simulate_book

FEATURES = ["line_of_business", "contract", "cause", "deductible"]
YEAR_END, INTERIM = "2024-12-31", "2025-06-30"
# By the model that fits it: a tree of rules, and clusters by prototype and by classifier.
SEGMENTATIONS = ("tree_paid", "cluster_features", "cluster_indicators")


def write_extract(folder):
    book = simulate_book(1_000, seed=1)
    claims = book.claims.filter(
        pl.col("loss_date").dt.year() >= 2018,
        pl.col("line_of_business").is_in(["Casualty", "Property"]),
    )
    dates = ["loss_date", "report_date", "close_date"]
    claims.select("claim_id", *dates, *FEATURES).write_csv(folder / "claims.csv")
    movements = book.transactions.filter(pl.col("claim_id").is_in(claims["claim_id"].implode()))
    movements.write_csv(folder / "transactions.csv")
    book.premium.filter(
        pl.col("origin").cast(int) >= 2018, pl.col("segment").is_in(["Casualty", "Property"])
    ).write_csv(folder / "premium.csv")
    (folder / "yield_curve.csv").write_text("term,rate\n1,0.02\n2,0.022\n5,0.025\n10,0.028\n")
    shutil.copyfile(Path(__file__).with_name("reserving.toml"), folder / "reserving.toml")


def reserving(folder, *arguments):
    subprocess.run([sys.executable, "-m", "reserving_pipeline", *arguments], cwd=folder, check=True)


def book_on_segmentation(folder, model):
    """Keeps the stored file, a project that adopts it a half year later, and what that books."""
    out, kept = folder / "scratch" / model, folder / "segmentations"
    shutil.copy(folder / "scratch" / YEAR_END / "segmentations" / f"{model}.json", kept)
    settings = (folder / "reserving.toml").read_text().partition("[close.exposure]")[0]
    adoption = f'[close]\nsegmentation = "segmentations/{model}.json"\n'
    (folder / f"{model}.toml").write_text(settings + adoption)
    reserving(folder, "close", f"{model}.toml", "--as-of", INTERIM, "--out", out)
    shutil.copyfile(out / INTERIM / "tables/booked.csv", kept / f"{model}_booked.csv")


def anonymous(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


def freeze(folder, archive):
    (folder / "segmentations").mkdir(parents=True)
    write_extract(folder)
    for day in (YEAR_END, INTERIM):
        reserving(folder, "close", ".", "--as-of", day)
        reserving(folder, "seal", f"output/{day}")
    models = ",".join(SEGMENTATIONS)
    reserving(folder, "close", ".", "--as-of", YEAR_END, "--models", models, "--out", "scratch")
    for model in SEGMENTATIONS:
        book_on_segmentation(folder, model)
    kept = ["*.csv", "*.toml", "segmentations", "output/20*"]
    with tarfile.open(archive, "w:xz", preset=9 | lzma.PRESET_EXTREME) as packed:
        for path in sorted(path for pattern in kept for path in folder.glob(pattern)):
            packed.add(path, path.relative_to(folder), filter=anonymous)


if __name__ == "__main__":
    freeze(Path(sys.argv[1]), Path(sys.argv[2]))
