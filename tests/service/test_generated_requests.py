"""The benchmark of small requests is worth only as much as its requests cover."""

from typing import get_args

from pydantic import BaseModel

from benchmarks.small_requests import generator, tables
from service.kinds import KINDS

STOCK = generator.Stock(
    {f"fit{i}": shape for i, (shape, _) in enumerate(generator.STOCKED)}, ["a", "b"], ["c", "d"]
)


def declared(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield annotation, name
            yield from declared(field.annotation)
    for part in get_args(annotation):
        yield from declared(part)


def given(value):
    if isinstance(value, BaseModel):
        for name in value.model_fields_set:
            yield type(value), name
            yield from given(getattr(value, name))
    elif isinstance(value, dict | list):
        for part in list(value.values() if isinstance(value, dict) else value)[:30]:
            yield from given(part)


def test_every_field_of_every_job_is_used_in_a_valid_request(monkeypatch):
    for module in (generator, tables):
        monkeypatch.setattr(module, "size", lambda rng, least, most: least)
    monkeypatch.setattr(generator, "_perhaps_spoilt", lambda rng, body: body)
    models, used = {f"/v1{kind.path}": kind.request for kind in KINDS.values()}, set()
    for number in range(1500):
        ask = generator.numbered(1, number, STOCK)
        if ask.path in models:
            used.update(given(models[ask.path].model_validate(ask.body)))
    assert {each for model in models.values() for each in declared(model)} - used == set()
