"""Draw the docs' pictures from the service's own output: `make figures`."""

import re
import tempfile
from contextlib import chdir
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from playwright.sync_api import sync_playwright

from api_tests.harness import ROOT, Deployment
from tests.shared import tool

IMAGES, BLUE, ORANGE = ROOT / "docs" / "images", "#1f63b5", "#d9730d"
plt.rcParams |= {"figure.constrained_layout.use": True, "font.size": 9}
plt.rcParams |= {"axes.spines.top": False, "axes.spines.right": False}


def check(api, groups, size, a, c, preset="heavy_tailed", **fields):
    prior = {"preset": preset, "group_concentration": a, "within_concentration": c}
    sizes = {f"g{g}": size for g in range(groups)}
    return api.run("prior-checks", {"groups": sizes, "prior": prior, "seed": 1} | fields)


def bars(axes, summary, colour, **style):
    histogram = summary["histogram"]
    axes.stairs(histogram["mass"], histogram["edges"], fill=True, color=colour, alpha=0.7, **style)
    axes.set_yticks([])


def m_eff_grid(api):
    values = (0.1, 0.5, 1, 5)
    figure, grid = plt.subplots(4, 4, figsize=(8, 5.5), sharex=True)
    for axes, (a, c) in zip(grid.flat, product(values, values), strict=True):
        group = check(api, 20, 10, a, c)["groups"][0]
        bars(axes, group["m_eff"], BLUE)
        mean = group["theory"]["mean_m_eff"]["value"]
        axes.set_title(f"$a_G$ = {a}, $c_g$ = {c}: mean {mean:.2f}", fontsize=8)
    figure.supxlabel("m_eff of one group of ten")
    figure.savefig(IMAGES / "m_eff.png")


def correlation(api):
    figure, axes = plt.subplots(figsize=(6, 3.2))
    within = np.geomspace(0.02, 10, 15).tolist()
    for a in (0.1, 0.5, 1, 5):
        groups = [check(api, 10, 10, a, c, draws=100)["groups"][0] for c in within]
        values = [group["theory"]["log_variance_correlation"]["value"] for group in groups]
        axes.semilogx(within, values, label=f"$a_G$ = {a}")
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.set(xlabel="$c_g$", ylabel="correlation of log variances in a group")
    axes.legend(frameon=False)
    figure.savefig(IMAGES / "correlation.png")


def gigg(api):
    figure, grid = plt.subplots(2, 3, figsize=(8, 3.6), sharex=True)
    for axes, (a, c) in zip(grid.flat, product((0.05, 0.5), (0.5, 2, 10)), strict=True):
        result = check(api, 10, 5, a, c, "concentrated")
        bars(axes, result["gigg"]["r2"], ORANGE, label="GIGG")
        bars(axes, result["r2"], BLUE, label="Group-R2")
        axes.set_title(f"$a_G$ = {a}, $c_g$ = {c}", fontsize=9)
    grid[0, 0].legend(frameon=False)
    figure.supxlabel("R²")
    figure.savefig(IMAGES / "gigg.png")


def report(api):
    data = {"dataset": api.upload((ROOT / "examples" / "harvest.csv").read_bytes())["id"]}
    genes = [f"g_{i}" for i in range(1, 9)]
    groups = {"weather": ["rain", "sun", "warmth"], "soil": ["soil"], "genes": genes}
    request = {"data": data, "response": "yield", "groups": groups, "sampler": {"seed": 1}}
    request |= {"prior": {"preset": "adaptive"}, "level_coding": "symmetric"}
    api.result(job_id := api.submit("fits", request))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=tool("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 800})
        page.goto(f"{api.base_url}/v1/jobs/{job_id}/report")
        page.screenshot(path=IMAGES / "report.png", full_page=True)


def tutorial(api):
    """Its own code saves its pictures, and prints what it quotes."""
    blocks = re.findall(
        r"^```python\n(.*?)^```", (IMAGES.parent / "tutorial.md").read_text(), re.S | re.M
    )
    code = "".join(blocks).replace("http://localhost:8000", str(api.base_url))
    with chdir(IMAGES), plt.rc_context({"figure.figsize": (6, 3.2)}):
        exec(code.replace("examples/", f"{ROOT}/examples/"), {})


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as directory, Deployment(Path(directory)) as deployment:
        _, api = deployment.serve()
        for draw in (m_eff_grid, correlation, gigg, report, tutorial):
            draw(api)
