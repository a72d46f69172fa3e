"""How a result is to be read: what the report and the command line both say of it."""

import math
from collections.abc import Mapping
from typing import Any

from groupr2.errors import quoted

# Ratios are held between this and its reciprocal, so that a column in tiny units has finite ones.
LARGEST_RATIO = 1e100
# A Bayes factor beyond this, or its reciprocal, rests on too few draws to be given as a number.
_LARGEST_FACTOR = 100
# A group whose evidence is unknown stands before those that are known to have none.
_RANKS = {"strong": 0, "some": 1, None: 2, "none": 3}
_MOST_NAMED = 8

# Each term in a few words, to follow its name.
MEANINGS = {
    "bayes_r2": "the share of the response's variance that the fit explains",
    "evidence": "strong from a Bayes factor of 10, and some from 3; a group that others can stand "
    "in for gets little",
    "Bayes factor": "how many times likelier the data are with a group than without it",
    "explained": "a group's part of bayes_r2; noise gets a little too, and a group that offsets "
    "others gets less than zero",
    "m_eff_design": "how many coefficients are in effect fitted on this table",
    "LOO R²": "the share of variance explained when each row is predicted from the others",
    "LOO RMSE": "the typical error of those predictions, in the response's units",
    "LOO AUC": "how often an event is ranked above a non-event when both are left out of the fit; "
    "0.5 is chance",
    "LOO Brier": "the mean squared error of the probabilities; lower is better",
    "odds ratio": "the factor by which one more unit of a column multiplies the odds of the event",
    "rate ratio": "the factor by which one more unit of a column multiplies the expected count",
    "hazard ratio": "the factor by which one more unit of a column multiplies the hazard",
    "Concordance": "how often two rows are ranked in the order of their responses when both are "
    "left out of the fit; 0.5 is chance",
    "sd": "how far the levels of a varying term differ: in the intercept, or in a slope per unit",
    "cutpoints": "the log odds of a class or a lower one, where every column is zero",
    "baseline hazard": "the events for each unit of time, where every column is zero",
    "r2": "the prior's R² parameter, which sets how far coefficients are shrunk",
    "share": "a group's fraction of r2",
    "m_eff": "the prior's count of unshrunk coefficients, whatever the number of rows",
    "a_G": "how evenly the groups share the variance; below 1, a few take most of it",
    "c_g": "how evenly a group's columns share its variance; below 1, a few take most of it",
    "concentration": "how evenly the columns share the variance; below 1, a few take most of it",
    "kappa": "how far a coefficient is shrunk, from 0 (not at all) to 1 (to zero)",
    "column[level]": "the difference from the average level, or from the reference if there is one",
    "sigma": "the standard deviation of the noise",
    "nu": "the noise's degrees of freedom; the fewer, the heavier its tails",
    "shape": "how close the counts are to Poisson; a mean μ has variance μ + μ²/shape",
    "intercept": "the prediction where every column is zero",
    "ELPD": "the sum of the log densities given to unseen rows; higher is better",
    "p_loo": "how much better the rows score when they are left in",
    "R-hat": "how far the chains disagree; 1 is not at all",
    "ESS": "how many independent draws the chains are worth",
    "divergences": "draws at which the sampler lost accuracy",
}


_LINKS = {"odds ratio": "log odds", "rate ratio": "log rate", "hazard ratio": "log hazard"}
_RATIOS = {
    "gaussian": None,
    "student_t": None,
    "binomial": "odds ratio",
    "ordinal": "odds ratio",
    "survival": "hazard ratio",
}


def ratio_name(result: Mapping[str, Any]) -> str | None:
    """What the exponential of a fit's coefficient is called, if it means anything."""
    return _RATIOS.get(result.get("family", "gaussian"), "rate ratio")


def time_label(time: float) -> str:
    """As it stands in the name of a column."""
    return repr(float(time)).removesuffix(".0")


def ratio_of(coefficient: Mapping[str, Any], name: str) -> Any:
    return coefficient.get(name.replace(" ", "_"))


def ratio_text(ratio: float, width: float = 0) -> str:
    """With the digits that tell it from 1, which a column in large units needs.

    A median can be shrunk almost to 1, so the `width` of its interval limits them.
    """
    if abs(math.log(ratio)) > 0.999 * math.log(LARGEST_RATIO):
        return f"> {LARGEST_RATIO:g}" if ratio > 1 else f"< {1 / LARGEST_RATIO:g}"
    if 1e-12 < (gap := max(abs(ratio - 1), width / 10)) < 0.01:
        return f"{ratio:.{1 - math.floor(math.log10(gap))}f}"
    return f"{ratio:.0f}" if 100 <= ratio + 0.5 < 1e6 else f"{ratio:#.3g}"


def meanings_in(result: Mapping[str, Any]) -> dict[str, str]:
    """`MEANINGS`, with those that a fit's family changes."""
    meanings = dict(MEANINGS)
    if name := ratio_name(result):
        meanings["intercept"] = f"the {_LINKS[name]} where every column is zero"
        meanings["column[level]"] = (
            "set against the average level, or the reference if there is one"
        )
    if result.get("family") == "gamma":
        meanings["rate ratio"] = "the factor by which one more unit of a column multiplies the mean"
        meanings["intercept"] = "the log of the mean where every column is zero"
        meanings["shape"] = "how little the amounts vary; a mean μ has variance μ²/shape"
    if result.get("classes"):
        meanings["odds ratio"] = meanings["odds ratio"].replace("the event", "a higher class")
    if result.get("classes") or result.get("baseline_hazard"):
        meanings["bayes_r2"] = "the share of variance that the fit explains, on the latent scale"
    if result.get("nu"):
        meanings["sigma"] = "the scale of the noise, which is less than its standard deviation"
    return meanings


def family_in_words(result: Mapping[str, Any]) -> str:
    """The first release fitted only the Gaussian, and did not say so."""
    named = [
        (field, result.get(field)) for field in ("status", "event", "trials", "exposure", "offset")
    ]
    if weights := result.get("weights"):
        named.append((f"{weights['kind']} weights", weights["column"]))
    given = "".join(f', with {field} "{name}"' for field, name in named if name is not None)
    return f"Family {result.get('family', 'gaussian')}{given}"


def own_parameters(result: Mapping[str, Any]) -> list[str]:
    return [name for name in ("intercept", "sigma", "nu", "shape") if result.get(name)]


def loo_scores(result: Mapping[str, Any]) -> dict[str, float]:
    """By name. For a binary response, RMSE is only the root of the Brier score."""
    loo = result["elpd"]["loo"]
    fields = {"LOO R²": "r2", "LOO RMSE": "rmse"}
    if loo.get("brier") is not None:
        fields = {"LOO AUC": "auc", "LOO Brier": "brier"}
    if result.get("concordance") is not None:
        return {"Concordance": result["concordance"]}
    return {name: loo[field] for name, field in fields.items() if loo.get(field) is not None}


def baseline_rows(result: Mapping[str, Any]) -> tuple[str, dict[str, Mapping[str, Any]]]:
    """What takes a fit's intercept's place, if anything does, and its parts by name."""
    if cutpoints := result.get("cutpoints"):
        names = (f"up to {name}" for name in result["classes"])
        return "cutpoints", dict(zip(names, cutpoints, strict=False))
    hazards = result.get("baseline_hazard") or ()
    return "baseline hazard", {f"from {each['from']:.6g}": each for each in hazards}


def why_no_split(result: Mapping[str, Any]) -> str | None:
    """Why a fit's `explained` cannot be shown, if it cannot."""
    if not result["groups"][0].get("explained"):
        return "This result predates the figures of what each group explains. Fit again for them."
    if any(c["code"] == "groups_cancel" and not c["passed"] for c in result.get("checks", [])):
        return "The groups cancel each other, so what each explains means nothing and is not shown."
    return None


def warned(result: Mapping[str, Any], code: str) -> bool:
    return any(warning["code"] == code for warning in result["warnings"])


def predicts_no_better(result: Mapping[str, Any]) -> str | None:
    """A sentence, if a fit's scores are no credit to its groups and so must not head it."""
    if not warned(result, "no_better_than_baseline"):
        return None
    given = {"controls": "explained_by_controls", "trials": "trials", "exposure": "exposure"}
    given["offset"] = "offset"
    has = " and ".join(name for name, field in given.items() if result.get(field))
    return f"This fit predicts no better than {f'its {has}' if has else 'the mean'} alone."


def has_evidence(result: Mapping[str, Any]) -> bool:
    return any(group.get("evidence") for group in result["groups"])


def evidence_in_words(result: Mapping[str, Any]) -> str:
    """Which of a fit's groups matter."""
    groups = ranked_groups(result)
    if not has_evidence(result):
        if "evidence" in groups[0]:
            return "The evidence for the groups could not be had, so none is marked as a finding."
        return "This result predates the evidence for each group. Fit again for it."
    if all(group["evidence"] == "none" for group in groups):
        return "No evidence for any group."
    said = []
    for level, words in (("strong", "Strong"), ("some", "Some"), ("none", "No")):
        if names := [quoted(group["name"]) for group in groups if group["evidence"] == level]:
            said.append(f"{words} evidence for {_listed(names, level)}.")
    if unknown := sum(group["evidence"] is None for group in groups):
        said.append(f"It could not be had for {unknown:,} more.")
    return " ".join(said)


def _listed(names: list[str], level: str) -> str:
    if len(names) > _MOST_NAMED:
        if level == "none":
            return f"{len(names):,} other groups"
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1:,} more"]
    last = " or " if level == "none" else " and "
    return last.join(filter(None, [", ".join(names[:-1]), names[-1]]))


def factor_text(log10_factor: float | None) -> str:
    """A Bayes factor, rounded down so that 2.99 does not look like the 3 that it missed."""
    if log10_factor is None:
        return "n/a"
    if abs(log10_factor) > math.log10(_LARGEST_FACTOR):
        return f"> {_LARGEST_FACTOR}" if log10_factor > 0 else f"< {1 / _LARGEST_FACTOR}"
    places = 1 - math.floor(log10_factor)
    digits = math.floor(round(10 ** (log10_factor + places), 9))
    return f"{digits / 10**places:.{max(places, 0)}f}"


def ranked_groups(result: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """A fit's groups by their evidence, then by the size of `explained`, then as requested."""
    split = not why_no_split(result)
    return sorted(
        result["groups"],
        key=lambda g: (_RANKS[g.get("evidence")], -abs(g["explained"]["mean"]) if split else 0),
    )


def other_parts(result: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The parts of `bayes_r2` that are no group's, by the name of their row."""
    sizes = next(
        (field for field in ("trials", "exposure", "offset") if result.get(field)), "sizes"
    )
    fields = {"(controls)": "explained_by_controls", f"({sizes})": "explained_by_sizes"}
    return {name: result[field] for name, field in fields.items() if result.get(field)}


def concentration_name(prior: Mapping[str, Any]) -> str:
    """What a result's `group_concentration` is. Ungrouped, it is the only one."""
    return "a_G" if prior["grouped"] else "concentration"


def coefficient_count(result: Mapping[str, Any], group: Mapping[str, Any]) -> int:
    """The most that a group's `m_eff_design` can be. A varying term has one for each level."""
    terms = [term for term in result.get("varying") or () if term["group"] == group["name"]]
    return int(group["size"] + sum(term["levels"] - 1 for term in terms))
