"""Write synthetic_losses.csv: ten years of made-up losses, about 60 a year, with a power tail."""

from pathlib import Path

import numpy as np

generator = np.random.default_rng(2015)
count = generator.poisson(600)
days = np.datetime64("2015-01-01") + np.sort(generator.integers(3653, size=count))
losses = 1 + 6 * generator.pareto(2.2, count)
rows = "".join(f"{day},{loss:.3f}\n" for day, loss in zip(days, losses, strict=True))
Path(__file__).with_name("synthetic_losses.csv").write_text("date,loss\n" + rows)
