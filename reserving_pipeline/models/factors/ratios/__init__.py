"""Trees and boosting for ratios of sums, on histograms. Nothing here knows of claims."""
