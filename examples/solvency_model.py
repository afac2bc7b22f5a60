"""The solvency of a synthetic group: lines into entities, and entities into the group.

Amounts are a year's losses. Capital is the 99.5% VaR less the mean, and is shared by the 99% ES.
"""

import bigjump as bj
from bigjump import copulas

LEVEL = 0.995
lines = {
    "property": bj.Compound(bj.Poisson(12), bj.LogNormal(0.5, 1.1)),
    "motor": bj.Gamma(40, 2),
    "liability": bj.LogNormal(3.4, 0.5),
    "catastrophe": bj.Lomax(2.5, 20),
    "credit": bj.Weibull(0.9, 12),
    "market": bj.LogNormal(3, 0.45),
}
laws = list(lines.values())
entities = {
    "insurer": bj.Portfolio(laws[:3], copulas.Gaussian.from_loadings([0.5, 0.4, 0.6])),
    "reinsurer": bj.Portfolio(laws[3:5], copulas.Gumbel(1.3)),
    "investments": laws[5],
}
group = bj.Portfolio(entities.values(), copulas.Gaussian(0.35))

capital, measure = group.capital(LEVEL), bj.measures.ES(0.99)
by_entity, by_line = (bj.allocate(group, measure, leaves=leaves) for leaves in (False, True))
needed = capital.total.value - group.mean()
print(f"group: 99.5% VaR {capital.total.value:.1f}, mean {group.mean():.1f}, capital {needed:.1f}")

for title, parts, shares in ("entity", entities, by_entity), ("line", lines, by_line):
    print(f"\n{title:12}{'alone':>8}{'allocated':>11}")
    scale, summed = needed / (shares.total.value - group.mean()), 0.0
    for (name, X), share in zip(parts.items(), shares.contributions.value, strict=True):
        summed += (alone := bj.value_at_risk(X, LEVEL) - X.mean())
        print(f"{name:12}{alone:8.1f}{scale * (share - X.mean()):11.1f}")
    print(f"{'sum':12}{summed:8.1f}{needed:11.1f}   diversification {1 - needed / summed:.0%}")

print("\ncapital in the worst case over all copulas")
for title, parts in ("of the entities", entities), ("of the lines", lines):
    worst = bj.var_bounds(list(parts.values()), LEVEL).worst
    print(f"{title:16}{worst - group.mean():8.1f}")
