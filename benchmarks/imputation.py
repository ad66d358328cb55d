"""How well each method fills the simulated book's gaps, whose true values are known.

Run as `python -m benchmarks.imputation`.
"""

import time

import numpy as np
import polars as pl

from reserving_pipeline.book.settings.features import FeatureSettings
from reserving_pipeline.features.encoding import as_enum, is_categorical
from reserving_pipeline.features.imputation import Imputer
from reserving_pipeline.simulate.claims import simulate_book


def main():
    book = simulate_book(15_000)
    frame = pl.DataFrame(
        as_enum(column) if is_categorical(column) else column.cast(pl.Float64)
        for column in book.claims.select(book.complete_features.columns)
    )
    for methods in (("mode", "median"), ("mca", "pca"), ("forest", "forest")):
        chosen = {column.name: methods[not is_categorical(column)] for column in frame}
        # The second run is timed: the first loads libraries and kernels.
        for _ in range(2):
            start = time.process_time()
            filled = Imputer.fit(frame, chosen, FeatureSettings(), seed=0)[0].fill(frame)
            seconds = time.process_time() - start
        right, errors = [], []
        for column in (column for column in frame if column.has_nulls()):
            true = book.complete_features[column.name].filter(column.is_null())
            guess = filled[column.name].filter(column.is_null())
            if is_categorical(column):
                right.append(true.cast(pl.String) == guess.cast(pl.String))
            else:
                errors.append((true - guess).abs().sum() / (true - column.median()).abs().sum())
        print(
            f"{' and '.join(methods):18} categories right {pl.concat(right).mean():.1%}, "
            f"numbers' error {np.mean(errors):.0%} of the median's, {seconds:.1f} CPU s"
        )


if __name__ == "__main__":
    main()
