"""What the groups' evidence adds to the CPU time of a default Gibbs job, and how often it is null.

Name tables as arguments to measure those instead.
"""

import sys
import time

import numpy as np

from groupr2.fitting.fit import fit
from groupr2.fitting.sampling import Budget
from groupr2.limits import Limits
from groupr2.preparation.given import Given
from groupr2.schemas.fit import FitRequest
from groupr2.settings import Settings
from groupr2.tables.place import Place
from tests.shared import shared_json, shared_request
from worker.warm import warm_up

GAUSSIAN = "birthwt", "college", "bardet", "gasoline", "riboflavin1000", "soy_oil"
OTHERS = "birthwt_low", "colon", "singapore_auto", "roaches", "boston"


def measure(name, preset):
    about, sampler = shared_json(f"data/{name}.json"), {"engine": "gibbs", "seed": 1}
    given = {key: about[key] for key in ("family", "exposure", "trials") if key in about}
    given |= {"prior": {"preset": preset}, "sampler": sampler}
    request = FitRequest.model_validate(shared_request(name) | given)
    started = time.process_time()
    done = fit(request, Given(Place("data", request.data)), None, Limits(Settings()), Budget()).fit
    finished = time.process_time()
    found = done.regression.evidence(done.run.draws, done.run.plan, 1).log10_factors
    evidence = time.process_time() - finished
    rest = finished - started - evidence
    print(
        f"| `{name}`, {done.design.n} × {done.design.p} | {done.family.name} | `{preset}` "
        f"| {rest:.2f} s | {evidence / rest:.0%} | {np.isnan(found).sum()} of {len(found)} |",
        flush=True,
    )


def main():
    warm_up()
    print("| Table | Family | Preset | The rest of the job | Evidence adds | Null |")
    print("|---|---|---|---|---|---|")
    for name in sys.argv[1:] or GAUSSIAN + OTHERS:
        for preset in ("uniform", "adaptive"):
            measure(name, preset)


if __name__ == "__main__":
    main()
