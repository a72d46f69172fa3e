"""The model file: what it holds, that it comes back whole, and that no other file gets through."""

import hashlib
import io
import json
import pickle
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import groupr2
from groupr2 import load
from groupr2.stats.families import FAMILIES
from tests.models.tables import FITS, fitted, frame, model_of, predicted, quietly


def members_of(family="gaussian"):
    with zipfile.ZipFile(io.BytesIO(model_of(family).to_bytes())) as file:
        return {name: file.read(name) for name in file.namelist()}


def rewritten(members, compression=zipfile.ZIP_STORED, signed=True):
    """As someone who knows the format would write it."""
    if signed:
        sums = {n: hashlib.sha256(c).hexdigest() for n, c in members.items() if n != "sha256.json"}
        members = members | {"sha256.json": json.dumps(sums).encode()}
    with zipfile.ZipFile(content := io.BytesIO(), "w", compression) as file:
        for name, member in members.items():
            file.writestr(name, member)
    return content.getvalue()


def npy(values):
    np.save(content := io.BytesIO(), values)
    return content.getvalue()


def refusal(content):
    with pytest.raises(groupr2.InvalidRequest) as caught:
        load(content)
    return caught.value.code


def test_every_family_is_tried():
    assert FITS.keys() == FAMILIES.keys()


@pytest.mark.parametrize("family", FITS)
def test_it_comes_back_whole(family, tmp_path):
    model = model_of(family)
    model.save(tmp_path / "model.groupr2")
    for copy in (groupr2.load(tmp_path / "model.groupr2"), pickle.loads(pickle.dumps(model))):
        assert copy.result == model.result and copy.report() == model.report()
        assert copy.to_bytes() == model.to_bytes()
        pd.testing.assert_frame_equal(predicted(copy), predicted(model))
        pd.testing.assert_frame_equal(copy.draws(), model.draws())
        np.testing.assert_array_equal(copy.rows, model.rows)
    assert [path.name for path in tmp_path.iterdir()] == ["model.groupr2"]


def test_it_is_plain_data_and_holds_no_predictor():
    model = fitted(groupr2.fit, "poisson", keep_data=True)
    content, table = model.to_bytes(), frame()[:60]
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        np.testing.assert_array_equal(arrays["rows/observed"], table["count"])
    for name in ("a", "b", "w", "size"):
        held = [
            v
            for v in table[name]
            if np.float64(v).tobytes() in content or repr(v).encode() in content
        ]
        assert set(held) <= set(np.sort(table[name])[[0, 30, -1]])


def test_it_opens_after_being_zipped_again():
    again = load(rewritten(dict(reversed(members_of().items())), zipfile.ZIP_DEFLATED))
    assert again.result == model_of("gaussian").result


def test_each_kind_of_fault_is_named():
    whole, members = model_of("gaussian").to_bytes(), members_of()
    about = json.loads(members["groupr2.json"])
    newer = members | {"groupr2.json": json.dumps(about | {"format": 2}).encode()}
    other = members | {"posterior/sigma.npy": npy(np.ones((2, 40)))}
    assert refusal(whole[: len(whole) // 2]) == refusal(whole[:-1]) == "model_cut_short"
    assert refusal(rewritten(newer, signed=False)) == "model_too_new"
    assert refusal(rewritten(other, signed=False)) == "model_damaged"
    assert refusal(rewritten(other)) == "model_inconsistent"
    for foreign in (b"", b"y,x\n1,2", pickle.dumps(about), rewritten({"a.txt": b""})):
        assert refusal(foreign) == "not_a_model"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("posterior/intercept.npy", npy(np.array([{}], object))),
        (
            "posterior/intercept.npy",
            npy(np.zeros((2, 40))).replace(b"(2, 40), }    ", b"(2, 999999), }"),
        ),
        ("posterior/coefficients.npy", npy(np.zeros((2, 40, 3)))),
        ("posterior/sigma.npy", npy(np.full((2, 40), np.nan))),
        ("posterior/document.npy", npy(np.zeros((2, 40)))),
        ("rows/pit.npy", npy(np.zeros(3))),
        ("../../outside.npy", npy(np.zeros(3))),
        ("coding.json", None),
        ("posterior/sigma.npy", None),
    ],
    ids=range(9),
)
def test_a_part_that_does_not_belong_is_refused(name, content):
    members = {n: c for n, c in (members_of() | {name: content}).items() if c}
    assert refusal(rewritten(members)) == "model_inconsistent"


def test_limits_hold_before_it_is_expanded(monkeypatch):
    monkeypatch.setenv("GROUPR2_MAX_BODY_BYTES", "1000000")
    swollen = members_of() | {"posterior/r2.npy": npy(np.zeros(10**6))}
    small = rewritten(swollen, zipfile.ZIP_DEFLATED)
    assert len(small) < 10**5
    with pytest.raises(groupr2.InvalidRequest, match="GROUPR2_MAX_BODY_BYTES"):
        load(small)
    content = model_of("gaussian").to_bytes()
    for limit in ("GROUPR2_MAX_DRAW_VALUES", "GROUPR2_MAX_COLUMNS", "GROUPR2_MAX_NAME_LENGTH"):
        with monkeypatch.context() as patch, pytest.raises(groupr2.InvalidRequest, match=limit):
            patch.setenv(limit, "3")
            load(content)


def test_its_names_stay_text_in_the_report():
    page = load(model_of("gaussian").to_bytes()).report()
    assert "&lt;b&gt;east" in page and "<b>east" not in page


def test_damage_is_refused_or_changes_nothing():
    whole, rng, refused = model_of("binomial").to_bytes(), np.random.default_rng(0), 0
    # Mostly in the headers and the list of members, which no checksum covers.
    places = np.concatenate(
        [rng.integers(len(whole), size=100), -rng.integers(1, 1400, 200), range(45)]
    )
    for place in places:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << int(rng.integers(8))
        try:
            assert load(bytes(damaged)).to_bytes() == whole
        except groupr2.InvalidRequest as error:
            refused += 1
            assert error.code in ("model_damaged", "model_cut_short", "too_large")
    assert refused > 150


ODD = [
    None,
    True,
    -1,
    0,
    3,
    10**30,
    -1e308,
    1e308,
    0.5,
    "",
    "a",
    "<i>x</i>",
    "2024-13",
    [],
    [0],
    {},
]


def places_in(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 3)):
            yield from places_in(value[key], (*path, key))


def edited(text, rng):
    document = [json.loads(text)]
    *way, last = (places := list(places_in(document))[1:])[rng.integers(len(places))]
    parent = document
    for key in way:
        parent = parent[key]
    if way and rng.random() < 0.2:
        del parent[last]
    else:
        parent[last] = ODD[rng.integers(len(ODD))]
    return json.dumps(document[0]).encode()


@pytest.mark.parametrize(
    ("family", "count"),
    [("gaussian", 120), *(pytest.param(each, 1500, marks=pytest.mark.slow) for each in FITS)],
)
def test_an_edited_file_is_refused_or_works(family, count):
    members, rng, opened = members_of(family), np.random.default_rng(count), 0
    for name in rng.choice(
        ["coding.json", "result.json", "groupr2.json"], count, p=[0.6, 0.37, 0.03]
    ):
        with suppress(groupr2.InvalidRequest):
            model = load(rewritten(members | {name: edited(members[name], rng)}))
            opened += 1
            assert "<i>x" not in model.report() and repr(model) and len(model.ranking)
            assert np.isfinite(predicted(model).to_numpy()).all()
    assert 0 < opened < count


RELEASED = sorted((Path(__file__).parents[2] / "api_tests" / "released").glob("models_*/*.groupr2"))


def test_each_family_has_a_recorded_file():
    assert {path.stem for path in RELEASED} == FAMILIES.keys()


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_file_opens_whole_and_predicts_as_it_did(path):
    model, table = groupr2.load(path), pd.read_csv(path.with_name("table.csv"), index_col=0)
    with zipfile.ZipFile(path) as file:
        then = json.loads(file.read("result.json"))
    assert [(each.name, each.mean) for each in model.result.coefficients] == [
        (each["name"], each["mean"]) for each in then["coefficients"]
    ]
    history = {"history": table[:60]} if model.rows_without_history else {}
    expected = pd.read_csv(path.with_suffix(".csv"), index_col=0)
    found = quietly(model.predict, table[60:], **history)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-9)
    assert "<svg" in model.report() and len(model.rows) == then["n"]


def test_a_failed_save_names_the_path_that_was_given(tmp_path):
    with pytest.raises(FileNotFoundError) as raised:
        model_of("gaussian").save(path := tmp_path / "absent" / "model.groupr2")
    assert raised.value.filename == str(path)
