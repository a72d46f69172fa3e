"""A job's result as one HTML page, drawn with inline SVG and no script."""

import json
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from groupr2.reading import MEANINGS, ranked_groups, why_no_split
from groupr2.store.fits import StoredRows
from service.report.axis import Axis, counted, fraction, number
from service.report.residuals import reduce_rows

PAGES = ("fit", "prior_check", "study")

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(
    Axis=Axis, meanings=MEANINGS, ranked_groups=ranked_groups, why_no_split=why_no_split
)
_TEMPLATES.filters.update(number=number, fraction=fraction, counted=counted)


def render(kind: str, job_id: str, result: bytes, rows: StoredRows | None = None) -> str:
    template = _TEMPLATES.get_template(f"{kind}.html")
    return template.render(job_id=job_id, r=json.loads(result), rows=rows and reduce_rows(rows))
