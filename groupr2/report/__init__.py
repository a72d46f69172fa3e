"""A job's result as one HTML page, drawn with inline SVG and no script."""

import json
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from groupr2 import presentation
from groupr2.report.axis import Axis, DateAxis, RatioAxis, RootAxis, counted, exp, fraction, number
from groupr2.report.colours import Colours
from groupr2.report.residuals import reduce_rows
from groupr2.store.fits import StoredRows

PAGES = ("fit", "prior_check", "study", "cross_validation", "selection")

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    Axis=Axis,
    Colours=Colours,
    DateAxis=DateAxis,
    RatioAxis=RatioAxis,
    RootAxis=RootAxis,
    meanings=presentation.MEANINGS,
    presentation=presentation,
)
_TEMPLATES.filters.update(
    number=number,
    fraction=fraction,
    counted=counted,
    ratio=presentation.ratio_text,
    exp=exp,
    factor=presentation.factor_text,
)


def render(kind: str, job_id: str, result: bytes, rows: StoredRows | None = None) -> str:
    template = _TEMPLATES.get_template(f"{kind}.html")
    r = json.loads(result)
    drawn = rows and reduce_rows(rows, whole=presentation.ratio_name(r) is not None)
    return template.render(job_id=job_id, r=r, rows=drawn)
