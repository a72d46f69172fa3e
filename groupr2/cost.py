"""What a job will cost: bounds that no machine beats, to refuse by, and a typical time.

The bounds suppose a core at least twice as fast as today's, and one for each chain. They count
only work that every run must do. The typical times are fitted to measurements on one server core.
`make bench-cost` sets both against real runs.
"""

from dataclasses import dataclass, replace

from groupr2.schemas.sampler import EngineName

_FLOAT_BYTES = 8
# The least seconds: of an iteration on any table, a multiply-add, and a value drawn or summarised.
_LEAST_ITERATION: dict[EngineName, float] = {"stan": 8e-6, "gibbs": 4e-6}
_LEAST_PRODUCT, _LEAST_VALUE = 1e-11, 2e-9
# An iteration updates each column's variance, which takes logs and exponentials.
_LEAST_COLUMN = 2e-8
# A row's density takes an exponential or a logarithm, several at once in a vector.
_LEAST_DENSITY = 2e-10
_MOST_CORES = 128

# The typical seconds: of a multiply-add in a factorisation, a variate, and a group's theory.
_PRODUCT, _VARIATE, _GROUP_THEORY = 1e-10, 6e-8, 0.03
# Of a row's density, and the gradients in an iteration of Stan.
_DENSITY, _GRADIENTS = 3e-9, 50
# A simulation on a table spends about this long on factorising, unless its fewest draws take more.
_DESIGN_SECONDS = 1.0
_FEWEST_CHECK_DRAWS, _FEWEST_SEARCH_DRAWS = 1000, 100
_CALIBRATION_DRAWS, _SEARCH_STEPS = 20_000, 10
# A job that typically takes longer would keep the quick queue from being quick.
_QUICK_SECONDS = 20


@dataclass(frozen=True)
class Shape:
    """Of a coded table, without its controls. With no table there are no rows."""

    rows: int
    columns: int
    groups: int
    # For a family other than the Gaussian: the rows whose densities an engine must sum.
    likelihood_rows: int = 0
    # Of all its varying terms, each of which is one of the columns.
    levels: int = 0

    @property
    def rank(self) -> int:
        """The rows that are left once a table is reduced, which is all that a Gaussian needs."""
        return min(self.rows, self.columns)

    @property
    def quantities(self) -> int:
        """Those that a fit reports for each draw."""
        return self.columns + 4 * self.groups + 5 + self.levels


@dataclass(frozen=True)
class Cost:
    least_seconds: float
    least_bytes: int
    # With a core for each chain.
    typical_seconds: float

    @property
    def heavy(self) -> bool:
        return self.typical_seconds > _QUICK_SECONDS


def typical_iteration_seconds(engine: EngineName, shape: Shape) -> float:
    m, p = shape.rank, shape.columns
    if n := shape.likelihood_rows:
        # Gibbs works out the likelihood about once for each column, and Stan for each gradient.
        if engine == "gibbs":
            return 1e-5 + p * (3e-6 + _DENSITY * n)
        return _GRADIENTS * (1e-6 + 1e-7 * p + n * (5 * _DENSITY + 4 * _PRODUCT * p))
    if engine == "gibbs":
        # Two sweeps and a joint step, or where that is dear about three sweeps.
        sweep = p * (4e-7 + 3 * _PRODUCT * m)
        return 1e-5 + 2 * sweep + min(_PRODUCT / 2 * m * m * p, sweep)
    # Trajectories lengthen with the columns, and each step is a pass over the table.
    return 6.5 * float(p**0.3) * (5e-6 + 1.4e-7 * p + 4.5e-10 * m * p)


def of_run(engine: EngineName, shape: Shape, chains: int, draws: int, iterations: int) -> Cost:
    """`draws` are those kept from each chain, and `iterations` all that each one runs."""
    p = shape.columns
    # A sweep, like a gradient, multiplies by the table and by its transpose.
    rows = shape.likelihood_rows or shape.rank
    least = _LEAST_ITERATION[engine] + p * (_LEAST_COLUMN + 2 * _LEAST_PRODUCT * rows)
    # Only one likelihood is certain, since Gibbs may turn a column's move down without one.
    least += _LEAST_DENSITY * shape.likelihood_rows
    # The engine's coefficients, variances and σ, and what is reported from them.
    values = shape.rows * p + chains * draws * (2 * p + 1 + shape.levels + shape.quantities)
    typical = iterations * typical_iteration_seconds(engine, shape)
    return Cost(iterations * least, _FLOAT_BYTES * values, typical)


def of_fit(run: Cost, shape: Shape, draws: int) -> Cost:
    """One run, and a copy of all its chains' `draws` to store."""
    return replace(run, least_bytes=run.least_bytes + _FLOAT_BYTES * draws * shape.quantities)


def of_replication(run: Cost, shape: Shape, test_rows: int) -> Cost:
    """One part of a study: a simulated table, and two such runs in turn."""
    table = _FLOAT_BYTES * (shape.rows + test_rows) * shape.columns
    return Cost(2 * run.least_seconds, run.least_bytes + table, 2 * run.typical_seconds)


def of_prior_check(shape: Shape, draws: int, distinct_groups: int) -> Cost:
    """Groups of one size and the same concentrations are summarised once."""
    cost = _of_simulation(shape, draws, min(draws, _FEWEST_CHECK_DRAWS), 1)
    summaries = distinct_groups * (_GROUP_THEORY + 5 * _VARIATE * draws)
    return replace(cost, typical_seconds=cost.typical_seconds + summaries)


def of_calibration(shape: Shape, searches_design: bool) -> Cost:
    steps = _SEARCH_STEPS if searches_design else 1
    return _of_simulation(shape, _CALIBRATION_DRAWS, _FEWEST_SEARCH_DRAWS, steps)


def of_prediction(shape: Shape, draws: int) -> Cost:
    """`draws` are those of all the fit's chains."""
    least = shape.rows * draws * (_LEAST_VALUE + _LEAST_PRODUCT * shape.columns) / _MOST_CORES
    typical = shape.rows * draws * (_VARIATE + _PRODUCT * shape.columns)
    return Cost(least, _FLOAT_BYTES * (shape.rows + draws) * shape.columns, typical)


def _of_simulation(shape: Shape, draws: int, factorised: int, steps: int) -> Cost:
    """Draws of the prior on one core, and on a table `steps` rounds of factorisations."""
    variates = draws * (shape.columns + shape.groups)
    products = factorised * shape.rank**2 * shape.columns
    on_design = steps * max(_PRODUCT * products, _DESIGN_SECONDS) if shape.rows else 0
    return Cost(
        # A Cholesky factor and its inverse take a sixth of the products each.
        _LEAST_VALUE * variates + _LEAST_PRODUCT * products / 3,
        _FLOAT_BYTES * (4 * draws + 2 * shape.rows * shape.columns),
        _VARIATE * variates + on_design,
    )
