"""Results as tables for a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from groupr2 import presentation
from groupr2.cli.display_terms import (
    show_auto_groups,
    show_effects,
    show_reference_levels,
    show_varying,
)
from groupr2.cli.terminal import (
    console,
    define,
    figures,
    heading,
    heads,
    number,
    part,
    print_table,
    printable,
)
from groupr2.presentation import MEANINGS, factor_text, ranked_groups, why_no_split

__all__ = ["printable", "show_fit", "show_prior_check", "show_warnings"]

_Result = Mapping[str, Any]
_STYLES = {"strong": "bold blue", "some": "blue", "none": "dim"}
_OUTCOMES = {
    "response": "one row's response",
    "mean": "a table's mean",
    "sd": "its sd",
    "smallest": "its smallest value",
    "largest": "its largest value",
    "zero_share": "its share of zeros",
    "event_share": "its share of events",
    "extreme_share": "its share of probabilities under 1% or over 99%",
}


def show_warnings(warnings: Iterable[_Result]) -> None:
    for warning in warnings:
        console(stderr=True).print(f"Warning: {printable(warning['message'])}", style="yellow")


def show_fit(result: _Result) -> None:
    """An older service's result may lack `evidence`, `explained`, `checks` and LOO's scores."""
    _convergence(result)
    console().print(f"{printable(presentation.family_in_words(result))}.")
    show_auto_groups(result)
    _findings(result)
    show_effects(result)
    show_varying(result)
    heading("Coefficients, in your units")
    rows = [
        [c["name"], c["group"] or "(control)", *figures(c), f"{c['prob_positive']:.2f}"]
        for c in result["coefficients"]
    ]
    print_table(["coefficient", "group", *heads(result), "P(>0)"], rows, names=2)
    _ratios(result)
    meanings = presentation.meanings_in(result)
    if any(c["name"].endswith("]") for c in result["coefficients"]):
        define(["column[level]"], meanings)
    show_reference_levels(result)
    _overall(result, presentation.own_parameters(result), meanings)
    name, parts = presentation.baseline_rows(result)
    if parts:
        print_table(
            [name, "median", *heads(result)[2:]],
            [[part, *_median_and_ends(s)] for part, s in parts.items()],
        )
        define([name])
    if filled := [
        f"{count} in {column}" for column, count in (result.get("imputed") or {}).items()
    ]:
        console().print(f"Missing cells that were filled: {printable(', '.join(filled))}")
    heading("The prior's parameters, which do not say what the data explain")
    _overall(result, ["r2", "m_eff"])
    _groups(ranked_groups(result), ["r2", "share", "m_eff"])
    define(["share"])
    _concentrations(result)
    heading("Checking the fit")
    if presentation.predicts_no_better(result):
        _scores(result)
    for name, elpd in (("LOO", result["elpd"]["loo"]), ("Test", result["elpd"]["test"])):
        if elpd:
            console().print(f"{name} ELPD {elpd['estimate']:.1f} (se {number(elpd['se'])})")
    define(["ELPD"])
    if checks := result.get("checks"):
        failed = [printable(check["code"]) for check in checks if not check["passed"]]
        which = f" Failed: {', '.join(failed)}." if failed else ""
        console().print(f"Checks passed: {len(checks) - len(failed)} of {len(checks)}.{which}")


def show_prior_check(result: _Result) -> None:
    _overall(result, ["bayes_r2", "m_eff_design", "r2", "m_eff", "kappa"])
    _groups(result["groups"], ["m_eff_design", "r2", "share", "m_eff"])
    define(["share"])
    if outcomes := result.get("outcomes"):
        heading(f"Tables of {outcomes['rows']} rows that it implies, in family {result['family']}")
        # Heavy tails make a mean useless here.
        rows = [
            [words, *_median_and_ends(outcomes[name])]
            for name, words in _OUTCOMES.items()
            if outcomes.get(name)
        ]
        print_table(["", "median", *heads(result)[2:]], rows)


def _convergence(result: _Result) -> None:
    found, nuts = result["diagnostics"], result["sampler"]["engine"] != "gibbs"
    divergences = f", {found['divergences']} divergences" if nuts else ""
    console().print(
        f"{'Converged' if found['converged'] else 'NOT CONVERGED'}: R-hat "
        f"{number(found['max_rhat'])}, bulk ESS {number(found['min_ess_bulk'])}{divergences}. "
        f"{result['n']} rows, {result['p']} columns.",
        style="green" if found["converged"] else "red",
    )
    define(["R-hat", "ESS", "divergences"] if nuts else ["R-hat", "ESS"])


def _findings(result: _Result) -> None:
    heading("What the data say")
    if no_better := presentation.predicts_no_better(result):
        console().print(no_better, style="bold yellow")
    for sentence in (presentation.evidence_in_words(result), *result.get("learnt", [])):
        console().print(printable(sentence))
    _ranking(result)
    if not no_better:
        _scores(result)


def _ranking(result: _Result) -> None:
    no_split = why_no_split(result)
    judged = ["evidence", "Bayes factor"] if presentation.has_evidence(result) else []
    split = [] if no_split else ["explained", *heads(result)[2:]]
    groups = ranked_groups(result)
    rows = [
        [
            g["name"],
            *([g["evidence"] or "n/a", factor_text(g["log10_bayes_factor"])] if judged else []),
            *(part(g["explained"]) if split else []),
            f"{g['m_eff_design']['mean']:.3g} of {presentation.coefficient_count(result, g)}",
        ]
        for g in groups
    ]
    if split:
        others = presentation.other_parts(result).items()
        rows += [[name, *[""] * len(judged), *part(summary), ""] for name, summary in others]
    styles = [_STYLES.get(g.get("evidence", "")) for g in groups]
    print_table(["group", *judged, *split, "m_eff_design"], rows, styles=styles)
    define(judged + split[:1])
    if no_split:
        console().print(no_split)


def _scores(result: _Result) -> None:
    _overall(result, ["bayes_r2", "m_eff_design"], presentation.meanings_in(result))
    for name, value in presentation.loo_scores(result).items():
        console().print(f"{name} {number(value)}: {MEANINGS[name]}")


def _concentrations(result: _Result) -> None:
    """Those that were learnt. Their long tails make a mean useless."""
    learnt = [
        (presentation.concentration_name(result["prior"]), "", result.get("group_concentration"))
    ]
    learnt += [("c_g", g["name"], g.get("within_concentration")) for g in ranked_groups(result)]
    rows = [[name, group, *_median_and_ends(summary)] for name, group, summary in learnt if summary]
    if rows:
        print_table(["learnt", "group", "median", *heads(result)[2:]], rows, names=2)
        define(dict.fromkeys(row[0] for row in rows))


def _median_and_ends(summary: _Result) -> list[str]:
    return [number(summary[name]) for name in ("median", "lower", "upper")]


def _ratios(result: _Result) -> None:
    if not (name := presentation.ratio_name(result)):
        return
    rows = []
    for c in result["coefficients"]:
        ratio = presentation.ratio_of(c, name)
        median = presentation.ratio_text(ratio["median"], c["upper"] - c["lower"])
        ends = (presentation.ratio_text(ratio[end]) for end in ("lower", "upper"))
        rows.append([c["name"], median, *ends])
    print_table([name, "median", *heads(result)[2:]], rows)
    define([name], presentation.meanings_in(result))


def _groups(groups: Sequence[_Result], wanted: list[str]) -> None:
    fields = [field for field in wanted if groups[0][field]]
    rows = [
        [g["name"], str(g["size"]), *(number(g[field]["mean"]) for field in fields)] for g in groups
    ]
    print_table(["group", "size", *fields], rows)


def _overall(result: _Result, wanted: list[str], meanings: Mapping[str, str] = MEANINGS) -> None:
    if not (names := [name for name in wanted if result[name]]):
        return
    print_table(["", *heads(result)], [[name, *figures(result[name])] for name in names])
    define(names, meanings)
