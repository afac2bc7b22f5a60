"""Capital for three made-up kinds of operational loss, before and after insurance."""

import bigjump as bj

errors = bj.Compound(bj.Poisson(50), bj.LogNormal(0, 1.8))
outages = bj.Compound(bj.NegativeBinomial(3, 0.2), bj.Weibull(0.5, 5))
fraud = bj.GPD(0.8, 30)

# The policy pays whatever a fraud costs above 2,000.
for name, retained in [("gross", fraud), ("insured", fraud.layer(0, 2000))]:
    year = errors + outages + bj.Compound(bj.Poisson(2), retained)
    var, es = bj.value_at_risk(year, 0.999), bj.expected_shortfall(year, 0.999)
    check = bj.estimate_var(year, 0.999, seed=1)
    print(
        f"{name:8} 99.9% VaR {var:7,.0f} (simulated {check.value:,.0f} +/- {check.stderr:.1f})   "
        f"ES {es:7,.0f}   P(loss > 1e6) {year.sf(1e6):.4g}"
    )
