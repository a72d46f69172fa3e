"""`groupr2 admin`, beside a running service."""

from api_tests.harness import numbers, problem
from api_tests.requests import as_csv, fit_request
from api_tests.stores import assert_empties, delete_everything, in_folder

CSV = as_csv(fit_request()["data"]["columns"])


def said(done, code=0):
    assert done.returncode == code, done.stderr
    return done.stdout.decode() + done.stderr.decode()


def test_a_backup_of_serve_restores_elsewhere_and_purges_spare_kept_jobs(deployment, tmp_path):
    # A path too long and too odd for a socket.
    name = "my data " + "x" * 100
    service, api = deployment.serve(data=name)
    data, file = ("--data-dir", tmp_path / name), tmp_path / "backup.tar"
    dataset, once = api.upload(CSV), {"headers": {"Idempotency-Key": "once"}}
    kept = api.submit("fits", request := fit_request(labels={"a": 'é"\\'}), **once)
    api.result(plain := api.submit("fits", fit_request(seed=2)))
    api.result(kept)
    api.patch(f"/v1/jobs/{kept}", json={"keep": True})
    prediction = {"fit": kept, "data": fit_request(n=3)["data"]}
    expected = api.run("predictions", prediction)
    for process in service.find("worker"):
        process.suspend()
    queued = api.submit("predictions", prediction)
    paths = [f"/v1/jobs/{job_id}{rest}" for job_id in (kept, plain) for rest in ("", "/draws")]
    replies = {path: api.get(path).content for path in [*paths, "/v1/datasets"]}
    assert "jobs: 4; datasets: 1" in said(deployment.admin("backup", file, *data))
    assert file.stat().st_mode & 0o077 == 0

    assert said(deployment.admin("usage", *data)).split("\n")[1].split()[:4] == ["public", *"411"]
    purge = ("purge", "jobs", "--owner", "public", *data)
    assert "Sparing 1 kept" in said(deployment.admin(*purge, input=b"n\n"), 1)
    assert "nothing to purge" in said(deployment.admin(*purge, "--older-than", "1h"))
    said(deployment.admin("purge", "draws", "--older-than", "0s", *data, input=b"y\n"))
    problem(api.get(f"/v1/jobs/{plain}/draws"), 410)
    assert api.get(f"/v1/jobs/{kept}/draws").status_code == 200
    assert "Purged jobs: 2" in said(deployment.admin(*purge, "--yes"))
    assert {job["id"] for job in api.get("/v1/jobs").json()["jobs"]} == {kept, queued}
    assert "Purged jobs: 1" in said(deployment.admin(*purge, "--yes", "--include-kept"))
    said(deployment.admin("purge", "datasets", "--owner", "public", "--yes", *data))
    problem(api.get(f"/v1/datasets/{dataset['id']}"), 404)
    service.kill()

    # As under compose: an outside Redis, and the backup on standard input.
    folder = deployment.settings["blob_url"] = tmp_path / "blobs"
    (_, redis), (_, api), whole = deployment.store(), deployment.api(), file.read_bytes()
    assert "cut short" in said(deployment.admin("restore", "-", input=whole[: len(whole) // 2]), 1)
    said(deployment.admin("restore", "-", input=whole))
    assert {path: api.get(path).content for path in replies} == replies
    assert api.submit("fits", request, **once) == kept
    assert redis.ttl(f"groupr2:job:{kept}") == -1 and redis.ttl(f"groupr2:job:{plain}") > 0
    deployment.worker("--queue", "quick")
    assert numbers(api.result(queued)) == numbers(expected)

    (folder / redis.get("groupr2:deployment").decode()).joinpath(
        redis.hget(f"groupr2:job:{plain}", "out:draws").decode()
    ).unlink()
    piped = deployment.admin("backup", "-")
    assert piped.returncode == 1 and f"{plain}/out:draws" in piped.stderr.decode()
    assert "already there: 5" in said(deployment.admin("restore", "-", input=piped.stdout))
    delete_everything(api)
    assert_empties(redis, in_folder(folder))


def test_adopting_what_had_no_key_or_a_key_that_is_gone(deployment):
    _, redis = deployment.store()
    (_, public), (_, keyed) = deployment.api(), deployment.api(owners="ann=a", api_keys="old")
    old, ann = (deployment.client(keyed.port, key) for key in ("old", "a"))
    ids = {client.submit("fits", fit_request()) for client in (public, old)}
    deployment.settings["owners"] = "ann=a"

    assert "which here has: ann" in said(deployment.admin("adopt", "bob", "--public"), 2)
    assert "Nothing is stored" in said(deployment.admin("adopt", "ann", old_key="other"), 1)
    said(deployment.admin("adopt", "ann", input=b"old\n"))
    said(deployment.admin("adopt", "ann", "--public"))
    assert {job["id"] for job in ann.get("/v1/jobs").json()["jobs"]} == ids
    delete_everything(ann)
    assert_empties(redis, list)


def test_without_a_service_it_says_what_to_give(deployment):
    assert "No groupr2 serve is running" in said(deployment.admin("usage"), 1)
