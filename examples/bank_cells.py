"""Operational-risk capital for a synthetic bank: 8 business lines by 7 kinds of event."""

import numpy as np

import bigjump as bj

rng = np.random.default_rng(1)
rates, mus, sigmas = rng.uniform([1, 0, 1], [25, 2, 2.1], (8, 7, 3)).transpose(2, 0, 1)
cells = [
    [(bj.Poisson(r), bj.LogNormal(mu, sigma), 0.97) for r, mu, sigma in zip(*row, strict=True)]
    for row in zip(rates, mus, sigmas, strict=True)
]

for name, bank in [
    ("independent", bj.Cells(cells)),
    ("counts tied", bj.Cells(cells, count_copula=bj.copulas.Gumbel(2))),
]:
    capital = bank.capital(0.999, rtol=1e-4)
    print(
        f"{name}: 99.9% VaR {capital.total.value:,.0f}, "
        f"cells alone {capital.cells.value.sum():,.0f}, "
        f"diversification {capital.diversification.value:.0%}, "
        f"by one big jump {bj.asymptotic_var(bank, 0.999, order=2):,.0f}"
    )

shares = bj.allocate(bank, bj.measures.ES(0.999), rtol=1e-4)
by_line = shares.contributions.value.reshape(8, 7).sum(axis=1)
print("99.9% ES by business line:", by_line.round(-1))
