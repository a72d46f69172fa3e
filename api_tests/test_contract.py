"""The OpenAPI document: kept, honoured, fuzzed, and good for generating a client."""

import json
import os
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from api_tests.harness import ROOT
from api_tests.requests import fit_request

BIN = Path(sys.executable).parent
RELEASED = sorted((ROOT / "api_tests" / "released").glob("*/openapi.json"))
_PROSE = {"description", "summary", "title", "example", "examples", "info", "tags"}
# Null only in reply to a request that no older client sends: for a family without σ, without an
# intercept or with censoring, or for `adaptive`.
_NULL_IN_NEW_MODELS = {
    *(f"/components/schemas/FitResult/properties/{field}" for field in ("sigma", "intercept")),
    *(
        f"/components/schemas/CrossValidationResult/properties/{field}"
        for field in ("rmse", "mae", "coverage")
    ),
    *(
        f"/components/schemas/ResolvedPrior/properties/{field}"
        for field in ("sigma", "group_concentration", "within_concentration")
    ),
}


def operations(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield method, path, operation


def breaks(old, new, at="", request=False):
    """What was promised in `old` and is changed or gone in `new`. Additions are no break."""
    if isinstance(old, dict) and isinstance(new, dict):
        if old.get("in") == "query":
            yield from breaks(old["schema"], new.get("schema"), at, request=True)
            old = {key: value for key, value in old.items() if key != "schema"}
        request = request or old.get("additionalProperties") is False
        # A request may accept more forms than it did. A reply may not take on new ones.
        widens = request or at in _NULL_IN_NEW_MODELS
        forms = new.get("anyOf", []) if widens and "anyOf" not in old else []
        beside = {key: value for key, value in new.items() if key != "anyOf"}
        if any(not any(breaks(old, beside | form, at, request)) for form in forms):
            return
        if request and set(new.get("required") or []) - set(old.get("required") or []):
            yield f"{at} requires more"
        # A request may also ask for less than it did.
        relaxed = {"required"} | ({"minProperties"} - new.keys()) if request else set()
        if request and new.get("minimum", 0) < old.get("minimum", 0):
            relaxed |= {"minimum"}
        for key in old.keys() - (set() if at.endswith("/properties") else _PROSE | relaxed):
            if key in new:
                yield from breaks(old[key], new[key], f"{at}/{key}", request)
            else:
                yield f"{at}/{key}"
    elif isinstance(old, list) and isinstance(new, list):
        for item in old:
            if all(any(breaks(item, other, request=request)) for other in new):
                yield f"{at} lost {item}"
    elif old != new:
        yield f"{at} changed"


def test_another_form_of_a_field_is_a_break_only_in_a_reply():
    size, names = {"type": "integer", "minimum": 1}, {"type": "array"}
    assert not any(breaks(size, {"anyOf": [size, names]}, request=True))
    assert any(breaks(size, {"anyOf": [size | {"minimum": 2}, names]}, request=True))
    assert any(breaks(size, {"anyOf": [size, names]}))


def test_a_field_may_become_optional_only_in_a_request():
    old, new = {"required": ["data", "groups"]}, {"required": ["data"]}
    assert not any(breaks(old, new, request=True))
    assert any(breaks(new, old, request=True)) and any(breaks(old, new))


def test_the_committed_document_is_the_served_one(api):
    committed = json.loads((ROOT / "docs" / "openapi.json").read_text())
    assert api.get("/openapi.json").json() == committed, "run `make openapi`"


@pytest.mark.parametrize("released", RELEASED, ids=lambda path: path.parent.name)
def test_every_released_document_is_still_honoured(api, released):
    old, new = json.loads(released.read_text()), api.get("/openapi.json").json()
    assert list(breaks(old, new)) == []
    del new["components"]["schemas"]["FitResult"]["properties"]["m_eff"]
    new["components"]["schemas"]["FitRequest"]["required"].append("prior")
    assert len(list(breaks(old, new))) == 2


def test_every_route_has_a_summary_its_errors_and_an_example_that_works(api):
    document = api.get("/openapi.json").json()
    example = document["paths"]["/v1/fits"]["post"]["requestBody"]["content"]["application/json"][
        "example"
    ]
    fits = [api.submit("fits", example) for _ in range(2)]
    assert all(api.result(job_id) for job_id in fits)
    ids = {
        "OTHER_FIT_ID": fits[1],
        "FIT_ID": fits[0],
        "{job_id}": fits[0],
        "{dataset_id}": api.upload(b"a\n1\n")["id"],
    }

    def filled(text):
        for placeholder, value in ids.items():
            text = text.replace(placeholder, value)
        return text

    # Deletions come last, and that of a part before that of the whole.
    for method, path, operation in sorted(
        operations(document), key=lambda each: (each[0] == "delete", -len(each[1]))
    ):
        assert operation["summary"] and ("503" in operation["responses"] or path == "/healthz")
        (body,) = operation.get("requestBody", {"content": {"": {"example": ""}}})[
            "content"
        ].values()
        if path == "/v1/models":
            content = api.get(f"/v1/fits/{fits[1]}/model").content
        else:
            given = body["example"]
            content = filled(given if isinstance(given, str) else json.dumps(given))
        reply = api.request(method, filled(path), content=content, headers={"Prefer": "wait=60"})
        assert reply.is_success, reply.text
        assert reply.status_code != 202 or reply.json()["status"] == "succeeded"
        if (
            declared := operation["responses"][str(reply.status_code)]
            .get("content", {})
            .get("application/json")
        ):
            jsonschema.validate(
                reply.json(), declared["schema"] | {"components": document["components"]}
            )


@pytest.mark.extended
def test_schemathesis_finds_no_500_and_no_reply_outside_the_schema(deployment):
    # Small limits keep what it manages to submit cheap.
    _, api = deployment.serve(job_timeout_seconds=5, max_wait_seconds=1, max_study_fits=4)
    conformance = (
        f"{what}_conformance" for what in ("status_code", "content_type", "response_schema")
    )
    checks = ",".join(["not_a_server_error", *conformance])
    command = [BIN / "schemathesis", "run", api.base_url.join("/openapi.json"), "--checks", checks]
    command += [
        "--seed=1",
        "--phases=examples,fuzzing",
        "--generation-database=none",
        "--suppress-health-check=all",
    ]
    # Each upload starts a process, so uploads get fewer examples.
    uploads = "operation-id-regex=upload_dataset|import_model"
    for only in ([f"--exclude-{uploads}", "-n30"], [f"--include-{uploads}", "-n5"]):
        done = subprocess.run(
            [*map(str, command), *only], cwd=deployment.directory, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-6000:]
    failed = api.get("/v1/jobs?status=failed&limit=1000").json()["jobs"]
    assert {job["error"]["code"] for job in failed} <= {"time_limit"}


@pytest.mark.parametrize(
    ("document", "job_type"),
    [
        (ROOT / "docs" / "openapi.json", "FitJob"),
        pytest.param(RELEASED[1], "Job", marks=pytest.mark.extended),
    ],
    ids=["today's", "released"],
)
def test_a_generated_client_runs_a_fit(api, tmp_path, document, job_type):
    generate = [BIN / "openapi-python-client", "generate", "--meta=none", "--fail-on-warning"]
    binary = {"application/vnd.apache.parquet": "application/octet-stream"}
    (tmp_path / "config.json").write_text(
        json.dumps({"post_hooks": [], "content_type_overrides": binary})
    )
    flags = "--path", document, "--output-path=generated", "--config=config.json"
    done = subprocess.run([*generate, *flags], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    script = f"""
from generated import Client
from generated.api.jobs import get_job, submit_fit
from generated.models import FitRequest

client = Client("{api.base_url}")
job = submit_fit.sync(client=client, body=FitRequest.from_dict({fit_request()!r}))
result = get_job.sync(job.id, client=client, prefer="wait=60").result
first = result.coefficients[0]
print(type(job).__name__, type(result).__name__, first.name, first.lower > 0)
"""
    env = os.environ | {"NO_PROXY": "*"}
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env)
        == f"{job_type} FitResult a True\n".encode()
    )
