"""A job's result as one HTML page, drawn with inline SVG and no script."""

import json
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from service.report.axis import Axis, number

PAGES = ("fit", "prior_check", "study")

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals["Axis"] = Axis
_TEMPLATES.filters["number"] = number


def render(kind: str, job_id: str, result: bytes) -> str:
    return _TEMPLATES.get_template(f"{kind}.html").render(job_id=job_id, r=json.loads(result))
