"""aggregate and GEMAct on a Poisson sum of lognormal(0, sigma) losses.

Each function gives an object with `ppf` and `sf`, for a grid of `size` points `step` apart.
"""

import warnings
from types import SimpleNamespace

import aggregate
import gemact
import twiggy

twiggy.emitters.clear()  # GEMAct's log.


def by_aggregate(rate, sigma, step, size):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        total = aggregate.Aggregate(
            "total", exp_en=rate, sev_name="lognorm", sev_a=sigma, sev_scale=1, freq_name="poisson"
        )
        total.update(log2=size.bit_length() - 1, bs=step, normalize=False)
    return SimpleNamespace(ppf=total.q, sf=total.sf)


def by_gemact(rate, sigma, step, size, method="localmoments", tilt=True):
    return gemact.LossModel(
        frequency=gemact.Frequency(dist="poisson", par={"mu": rate}),
        severity=gemact.Severity(dist="lognormal", par={"shape": sigma, "scale": 1}),
        aggr_loss_dist_method="fft",
        tilt=tilt,
        sev_discr_method=method,
        sev_discr_step=step,
        n_sev_discr_nodes=size,
        n_aggr_dist_nodes=size,
    )
