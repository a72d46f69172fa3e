"""What a posterior of any family says about new rows.

`x` has the shrunk columns and then the controls. `size` is each row's trials or exposure.
"""

from groupr2.stats.new_rows.baselines import chances
from groupr2.stats.new_rows.density import log_predictive
from groupr2.stats.new_rows.draws import Noise, needed
from groupr2.stats.new_rows.figures import predict
from groupr2.stats.new_rows.simulation import simulate

__all__ = ["Noise", "chances", "log_predictive", "needed", "predict", "simulate"]
