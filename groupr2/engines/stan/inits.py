"""Starting a Stan program's chains near given variances."""

import numpy as np
from scipy.special import expit

from groupr2.engines.stan.data import StanData
from groupr2.stats.arrays import Floats
from groupr2.stats.prior import Prior, log_group_sums


def inits_near(
    log_variances: Floats, data: StanData, prior: Prior, rng: np.random.Generator
) -> StanData:
    """One chain's parameters. It inverts prior.stan, with each sum of Gammas at its mean."""
    logs = log_variances + rng.uniform(-0.5, 1, prior.p)
    by_group = log_group_sums(logs, prior.sizes)
    total = log_group_sums(by_group, np.array([len(by_group)]))[0]
    between_sum = np.log(prior.a.sum() + data["between_boost"])
    within_sums = np.log(np.add.reduceat(data["c"], prior.starts) + data["within_boost"])
    inits = {
        "total_raw": total - between_sum - data["total_shift"],
        "sigma_raw": rng.uniform(-1, 1),
        "between_raw": _raw(by_group - total + between_sum, data, "between"),
        "within_raw": _raw(logs + np.repeat(within_sums - by_group, prior.sizes), data, "within"),
        # The maps in `data` are those at the concentrations' medians.
        "a_raw": np.zeros(data["learns_a"]),
        "c_raw": np.zeros(data["learns_c"] * (data["G"] + 1)),
    }
    if "K" in data:
        inits |= {"z": rng.uniform(-1, 1, prior.p), "noise": rng.uniform(-1, 1, data["K"])}
    return inits


def _raw(log_gammas: Floats, data: StanData, name: str) -> Floats:
    shift, scale, stretch = (data[f"{name}_{part}"] for part in ("shift", "scale", "stretch"))
    raw = np.zeros(len(log_gammas))
    # The map rises and is concave, so Newton's method converges from anywhere.
    for _ in range(50):
        gap = shift + scale * raw - stretch * np.logaddexp(0, -raw) - log_gammas
        raw -= gap / (scale + stretch * expit(-raw))
    if data["learns_a"] or data["learns_c"]:
        # The variances may come from far smaller concentrations. Those that are off stay off.
        return np.maximum(raw, -4.0)
    # Under a vast shape the jitter is thousands of sds, and prior.stan takes exp(-raw).
    return np.maximum(raw, -100.0)
