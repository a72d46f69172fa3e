"""Cross-validations and selections as tables for a terminal."""

from collections.abc import Mapping
from typing import Any

from groupr2.cli.display_terms import show_auto_groups, show_reference_levels
from groupr2.cli.terminal import (
    console,
    define,
    figures,
    heading,
    heads,
    number,
    print_table,
    printable,
)
from groupr2.presentation import family_in_words, own_parameters

_Result = Mapping[str, Any]
_SCORES = {
    "r2": ("R²", "the share of the held-out responses' variance that is explained"),
    "rmse": ("RMSE", "the root mean squared error, in the response's units"),
    "mae": ("MAE", "the mean absolute error"),
    "auc": ("AUC", "how often an event is ranked above a non-event of its fold; 0.5 is chance"),
    "concordance": ("Concordance", "how often two rows of a fold are ranked right; 0.5 is chance"),
    "brier": ("Brier", "the mean squared error of the probabilities; lower is better"),
    "accuracy": ("Accuracy", "the share of outcomes that were given a probability above a half"),
    "deviance": ("Deviance", "the mean Poisson deviance of the predicted means; lower is better"),
}
_COLUMNS = {
    "difference": "held-out ELPD less the full fit's; below zero is a loss",
    "agreement": "the share of the folds whose own search had the group by this size",
}


def show_cross_validation(result: _Result) -> None:
    _held_out(result, "Held-out")
    for field, (name, meaning) in _SCORES.items():
        if result.get(field) is not None:
            console().print(f"{name} {number(result[field])}: {meaning}")
    if result["coverage"] is not None:
        console().print(
            f"Coverage {result['coverage']:.3f}: the share of responses within their "
            f"{100 * result['interval']:g}% predictive interval"
        )
    rows = [
        [
            *map(str, (fold["fold"], fold["training_rows"], fold["elpd"]["n"])),
            f"{fold['elpd']['estimate']:.1f}",
            "yes" if fold["converged"] else "NO",
        ]
        for fold in result["by_fold"]
    ]
    print_table(["fold", "training rows", "held out", "ELPD", "converged"], rows)
    show_auto_groups(result)
    if any(fold["auto_groups"] for fold in result["by_fold"]):
        console().print("\nThe folds made different groups, which --json lists.")


def show_selection(result: _Result) -> None:
    kept = printable(", ".join(result["suggested"]))
    console().print(f"Suggested groups: {kept}" if kept else "No group is suggested.", style="bold")
    _held_out(result, "The full fit's held-out")
    show_auto_groups(result)
    heading("Adding one group at a time")
    rows = [
        [
            str(step["size"]),
            step["group"] or "(no group)",
            *_difference(step),
            "" if step["agreement"] is None else f"{step['agreement']:.2f}",
        ]
        for step in result["path"]
    ]
    print_table(["size", "adds", "difference", "se", "agreement"], rows, names=2)
    define(_COLUMNS, _COLUMNS)
    heading("Dropping one group, and keeping all the others")
    rows = [[each["group"], *_difference(each)] for each in result["drop_one"]]
    print_table(["group", "difference", "se"], rows)
    heading("The full fit projected onto the suggested groups, in your units")
    model = result["projection"]
    rows = [[c["name"], c["group"] or "(control)", *figures(c)] for c in model["coefficients"]]
    rows += [[name, "", *figures(model[name])] for name in own_parameters(model)]
    print_table(["coefficient", "group", *heads(result)], rows, names=2)
    show_reference_levels(model)


def _held_out(result: _Result, whose: str) -> None:
    elpd, how = result["elpd"], "by row"
    if result["time"]:
        how = f'forward in "{result["time"]}"'
    elif result["cluster"]:
        how = f'by "{result["cluster"]}"'
    console().print(printable(f"{family_in_words(result)}. {result['folds']} folds, {how}."))
    console().print(
        f"{whose} ELPD {elpd['estimate']:.1f} (se {number(elpd['se'])}) on {elpd['n']} rows"
    )
    define(["ELPD"])


def _difference(step: _Result) -> list[str]:
    return [f"{step[name]:z.2f}" for name in ("elpd_diff", "se_diff")]
