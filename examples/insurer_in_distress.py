"""A made-up insurer with three lines: what do they need once the first has used up its capital?"""

import bigjump as bj

lines = {
    "property": bj.Compound(bj.Poisson(20), bj.Lomax(1.8, 2)),
    "liability": bj.LogNormal(3, 0.8),
    "motor": bj.Gamma(20, 2),
}

for copula in [bj.copulas.Gaussian.from_kendall(0.3), bj.copulas.Gumbel.from_kendall(0.3)]:
    book = bj.Portfolio(lines.values(), copula)
    risk = bj.systemic_risk(book, bj.measures.VaR(0.995), trigger=0)
    shares = bj.allocate(book, bj.measures.ES(0.99))
    print(f"{type(copula).__name__}: systemic risk {risk.total.value:.0f}")
    for k, name in enumerate(lines):
        print(
            f"  {name:9} capital {risk.capital[k]:4.0f}   "
            f"excess in distress {risk.contributions[k].value:6.1f}   "
            f"share of the 99% ES {shares.contributions.value[k]:4.0f}"
        )
