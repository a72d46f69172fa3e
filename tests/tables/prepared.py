"""Requests with terms, prepared as the service would prepare them, and never sampled."""

import numpy as np

from groupr2.coding.order import roles_of
from groupr2.limits import Limits
from groupr2.preparation.fit import prepare_fit
from groupr2.preparation.given import Given
from groupr2.preparation.new_rows import read_new_rows
from groupr2.preparation.training import read_raw
from groupr2.schemas.fit import FitRequest
from groupr2.schemas.table import TableSpec
from groupr2.settings import Settings
from groupr2.tables.place import Place

LIMITS = Limits(Settings())


def spec_of(columns):
    return TableSpec(columns={name: np.asarray(cells).tolist() for name, cells in columns.items()})


def request_for(columns, terms, **fields):
    asked = {"data": spec_of(columns), "response": "y", "terms": terms}
    return FitRequest.model_validate(asked | {"groups": {"g": list(terms)}} | fields)


def given(request):
    return Given(Place("data", request.data))


def raw(request):
    return read_raw(LIMITS, given(request), roles_of(request))


def prepared(request):
    return prepare_fit(request, given(request), None, LIMITS)


def new_rows(coding, columns, history=None, *, scored=False, **options):
    earlier = history and Given(Place("history", spec_of(history)))
    rows = Given(Place("data", spec_of(columns)))
    return read_new_rows(LIMITS, rows, coding, scored=scored, history=earlier, **options)


def said(notices):
    return {notice.code: notice.message for notice in notices}
