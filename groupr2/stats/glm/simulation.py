"""A study's scenarios with a response of any family, at the same R²."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, ndtr

from groupr2.stats.families import Auxiliary, Family
from groupr2.stats.simulation import Population, Scenario, Simulated, simulate


@dataclass(frozen=True)
class Response:
    family: Family
    # The population's mean at a size of 1, where the family is discrete.
    rate: float
    size: float
    # The auxiliary parameters but σ, which R² sets.
    aux: Auxiliary


def simulate_family(
    scenario: Scenario,
    population: Population,
    response: Response,
    rows: int,
    rng: np.random.Generator,
) -> Simulated:
    """var(η) / (var(η) + s²) is the population's R², and the result's `sigma` is s.

    Where the family fixes s, the scenario's coefficients are scaled to suit it.
    """
    data, family = simulate(scenario, population, rows, rng), response.family
    if family.conjugate:
        return data
    aux = {**response.aux, "sigma": np.array(data.sigma)}
    scale = float(family.residual_scale(response.rate * response.size, aux))
    b = data.coefficients * (scale / data.sigma)
    spread = scale * np.sqrt(population.r2 / (1 - population.r2))
    eta = data.x @ b + _intercept(family, response.rate, spread)
    y = family.draw(rng, eta, np.full(rows, response.size), aux)
    return replace(data, y=y, coefficients=b, sigma=scale)


def _intercept(family: Family, rate: float, spread: float) -> float:
    """That which gives a mean of `rate`, when η is normal with this standard deviation."""
    # Slow to import, and most requests never come here.
    from scipy.optimize import brentq

    if family.identity_link:
        return 0.0
    if family.response == "counts":
        return family.link(rate) - spread**2 / 2
    # An event is η above a logistic variate. Summing over the narrower of the two is smooth.
    grid = np.linspace(-40, 40, 801)
    weights = np.exp(-(grid**2) / 2) if spread < 1 else expit(grid) * expit(-grid)

    def excess(centre: float) -> float:
        chances = expit(centre + spread * grid) if spread < 1 else ndtr((centre - grid) / spread)
        return float(np.average(chances, weights=weights)) - rate

    return float(brentq(excess, -40 * (1 + spread), 40 * (1 + spread)))
