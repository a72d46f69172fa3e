import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from groupr2.errors import InvalidInput
from groupr2.settings import Settings
from service.intake.json_body import Census

TRICKY = st.text('\\"[]{},x', max_size=6)
DOCUMENTS = st.recursive(TRICKY, lambda inner: st.lists(inner) | st.dictionaries(TRICKY, inner))


def depth(value):
    if isinstance(value, str):
        return 0
    return 1 + max(map(depth, value.values() if isinstance(value, dict) else value), default=0)


def count(text, size, limit):
    census = Census(Settings(max_nesting=limit))
    for start in range(0, len(text), size):
        census.feed(text[start : start + size])


@given(DOCUMENTS, st.integers(1, 9))
def test_nesting_is_measured_whatever_the_strings_hold_and_wherever_chunks_end(document, size):
    text = json.dumps([[document]]).encode()
    count(text, size, depth(document) + 2)
    with pytest.raises(InvalidInput):
        count(text, size, depth(document) + 1)
