"""Capital for three made-up kinds of operational loss, before and after insurance."""

import bigjump as bj

errors = bj.Compound(bj.Poisson(50), bj.LogNormal(0, 1.8))
outages = bj.Compound(bj.NegativeBinomial(3, 0.2), bj.Weibull(0.5, 5))
fraud = bj.GPD(0.8, 30)

# The policy pays whatever a fraud costs above 2,000.
for name, retained in [("gross", fraud), ("insured", fraud.layer(0, 2000))]:
    year = errors + outages + bj.Compound(bj.Poisson(2), retained)
    var, es = bj.estimate_var(year, 0.999, seed=1), bj.estimate_es(year, 0.999, seed=1)
    tail = bj.estimate_tail(year, 1e6, seed=1)
    print(
        f"{name:8} 99.9% VaR {var.value:7,.0f} +/- {var.stderr:.1f}   "
        f"ES {es.value:7,.0f} +/- {es.stderr:.1f}   P(loss > 1e6) {tail.value:.4g}"
    )
