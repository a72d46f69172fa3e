"""How a result is to be read: what the report and the command line both say of it."""

from collections.abc import Mapping
from typing import Any

# Each term in a few words, to follow its name.
MEANINGS = {
    "bayes_r2": "the share of the response's variance that the fit explains",
    "explained": "a group's part of bayes_r2, which is negative if it offsets others",
    "m_eff_design": "how many coefficients are in effect fitted on this table",
    "LOO R²": "the share of variance explained when each row is predicted from the others",
    "LOO RMSE": "the typical error of those predictions, in the response's units",
    "r2": "the prior's R² parameter, which sets how far coefficients are shrunk",
    "share": "a group's fraction of r2",
    "m_eff": "the prior's count of unshrunk coefficients, whatever the number of rows",
    "kappa": "how far a coefficient is shrunk, from 0 (not at all) to 1 (to zero)",
    "column[level]": "the difference from the average level, or from the reference if there is one",
    "sigma": "the standard deviation of the noise",
    "intercept": "the prediction where every column is zero",
    "ELPD": "the sum of the log densities given to unseen rows; higher is better",
    "p_loo": "how much better the rows score when they are left in",
    "R-hat": "how far the chains disagree; 1 is not at all",
    "ESS": "how many independent draws the chains are worth",
    "divergences": "draws at which the sampler lost accuracy",
}


def why_no_split(result: Mapping[str, Any]) -> str | None:
    """Why a fit's `explained` cannot be shown, if it cannot."""
    if not result["groups"][0].get("explained"):
        return "This result predates the figures of what each group explains. Fit again for them."
    if any(c["code"] == "groups_cancel" and not c["passed"] for c in result.get("checks", [])):
        return "The groups cancel each other, so what each explains means nothing and is not shown."
    return None


def ranked_groups(result: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """A fit's groups by the size of `explained` or, failing that, in the request's order."""
    if why_no_split(result):
        return list(result["groups"])
    return sorted(result["groups"], key=lambda group: -abs(group["explained"]["mean"]))
