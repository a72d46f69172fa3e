"""How much of the true groups' gain discovery recovers, as the table in docs/study.md."""

import json

from groupr2.schemas.study import StudyRequest
from worker.handlers import study
from worker.handlers.base import Task

# Within and across groups, from plain to hidden.
CORRELATIONS = (0.8, 0.2), (0.5, 0.3), (0.4, 0.3), (0.2, 0.1)
STUDY = {
    "scenarios": ["random_distributed"],
    "n": 100,
    "p": 60,
    "replications": 30,
    "discovery": True,
    "sampler": {"warmup": 100, "draws": 400},
    "seed": 1,
}


def run(request):
    inputs = {"order": request.model_dump_json().encode()}

    def part(number):
        return study.run(Task("study", inputs, lambda *_: None, number))["result"]

    inputs["parts"] = b"".join(map(part, range(request.parts)))
    return json.loads(part(request.parts))


if __name__ == "__main__":
    print("| Within, across | Groups | Agreement | True | Discovered | Shuffled | Recovered |")
    print("|---" * 7 + "|")
    worst = 1.0
    for within, across in CORRELATIONS:
        request = StudyRequest(**STUDY, within_correlation=within, across_correlation=across)
        (cell,) = run(request)["cells"]
        found, shuffled = cell["discovered"], cell["shuffled"]
        share = found["recovered"]
        row = [
            f"{within}, {across}",
            f"{found['groups']['mean']:.1f}",
            f"{found['agreement']['mean']:.2f}",
            *(
                "{mean:.1f} ± {se:.1f}".format(**arm["delta_elpd"])
                for arm in (cell, found, shuffled)
            ),
            "{estimate:.0%} ({lower:.0%} to {upper:.0%})".format(**share)
            if share
            else "No clear gain",
        ]
        print(f"| {' | '.join(row)} |".replace("-", "−"), flush=True)
        arms = cell["grouped"], cell["ungrouped"], found, shuffled
        worst = max(worst, *(arm["max_rhat"]["max"] for arm in arms))
    print(f"The worst R-hat is {worst:.3f}.")
