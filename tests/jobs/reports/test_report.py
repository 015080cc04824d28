"""Reports: their numbers, their files, and the pages in a real browser."""

import base64
import csv
import importlib.util
import io
import json
import re
import shlex
import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import colors, dates

from epimix.jobs import analyse, cli, evaluate, frontier, load, optimise, report
from epimix.jobs.charts.chart import COLOURS
from tests.support import HOSTILE_MODEL, contents, require, sweep, write_folder

NAME = "=<script>alert(1)<\\script> $x_$ 'é"
KINDS = ("search", "front", "fit", "campaign", "own", "schools", "declared")
OWN = """
variables = {"=1+1": (0, 1), "</td><script>alert(1)</script>": (0, 9)}
def model(plan):
    x, y = plan.values()
    return {"@cost$^$": 1 + (x - 0.5) ** 2 + (y - 3) ** 2, "<img src=x onerror=alert(1)>": x}
"""
# Machado, Oliveira and Fernandes 2009, at full severity: protanopia, deuteranopia, tritanopia.
BLINDNESS = [
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
]


def made(kind, home, small_fit, request=None):
    if kind == "schools":
        return report(analyse(request.getfixturevalue("schools_fit"), draws=20))
    if kind == "declared":
        return report(evaluate({"_cut": 0.1}, model=HOSTILE_MODEL), draws=20)
    land = write_folder(home / NAME)
    if kind == "search":
        return report(optimise(baseline=small_fit.path, by="location", out=home / "r.h5"), draws=20)
    if kind == "front":
        return report(
            frontier(
                data=land,
                by="location",
                minimise="deaths,social_cost,icu_peak",
                population=12,
                evaluations=4000,
            )
        )
    if kind == "fit":
        return report(small_fit.path, draws=20)
    if kind == "own":
        (home / "own.py").write_text(OWN)
        return report(optimise(model=f"{home}/own.py:model"), model=f"{home}/own.py:model")
    (home / "job.toml").write_text(
        f'by = "location"\n[matrix]\ndata = {json.dumps([NAME])}\nmonths = [6, 12]\nlimit.deaths = [1, 1e6]\n'
    )
    assert cli.run(["run", str(home / "job.toml")], None) == 3
    return report(home / "job-results")


@pytest.fixture(scope="module")
def browser():
    require(
        importlib.util.find_spec("playwright") and shutil.which("chromium"), "needs playwright and chromium"
    )
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-quic"])


def unpacked(link):
    return base64.b64decode(link.partition(",")[2])


@pytest.mark.slow
@sweep("kind", "own", KINDS)
def test_the_page_in_chromium(browser, small_fit, tmp_path, kind, request):
    shown = made(kind, tmp_path, small_fit, request)
    address, page, events, requests = (
        shown.save("r.html").resolve().as_uri(),
        browser.new_page(offline=True),
        [],
        [],
    )
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: events.append(what))
    page.on("request", lambda sent: requests.append(sent.url))
    page.goto(address)

    def each(selector, expression):
        return page.eval_on_selector_all(selector, f"all => all.map(e => {expression})")

    assert page.inner_text("h1") == shown.title
    assert each("#answer p", "e.textContent") == shown.answer
    assert "epimix report" in page.inner_text("section:last-of-type")
    assert (each("script", "1"), len(each("img", "1"))) == ([], len(shown.figures))
    assert all(each("img", "e.complete && e.naturalWidth > 0 && e.alt > ''"))
    images = [unpacked(link).decode() for link in each("img", "e.src")]
    assert not any("<script" in image for image in images)
    least_type = min(
        float(size) for image in images for size in re.findall(r"font(?:-size)?: (?:\d+ )?([\d.]+)px", image)
    )
    drawn_width = float(re.search(r'viewBox="0 0 ([\d.]+)', images[0])[1])

    for media, width in (("print", 673), ("screen", 360), ("screen", 1280)):  # A4 within its margins
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert least_type * min(each("img", "e.clientWidth")) / drawn_width >= 8.5
        assert min(each("p, li, td, figcaption", "parseFloat(getComputedStyle(e).fontSize)")) >= 11
        if media == "print":  # paper cannot be scrolled
            assert max(each("table, pre", "e.getBoundingClientRect().right")) <= width
            assert max(each("figure", "e.clientHeight")) < 1000
    assert page.pdf().startswith(b"%PDF")

    with page.expect_download() as download:
        page.click("figure a[download$='.png']")
    assert Path(download.value.path()).read_bytes().startswith(b"\x89PNG")
    assert events == []
    assert [url for url in requests if not url.startswith("data:")] == [address]

    files = [unpacked(link).decode() for link in each("a[download$='.csv']", "e.href")]
    cells = {cell for file in files for row in csv.reader(io.StringIO(file)) for cell in row}
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    if kind in ("campaign", "own"):
        assert {"campaign": f"'{NAME}", "own": "'=1+1"}[kind] in cells
    if kind in ("front", "campaign", "own", "declared"):
        assert "<script>alert(1)" in page.inner_text("body")


@pytest.mark.parametrize("kind", ["search", "fit", "campaign"])
@pytest.mark.slow
def test_every_axis_says_what_it_is(small_fit, tmp_path, kind):
    shown = made(kind, tmp_path, small_fit)
    for name, figure in shown.figures.items():
        axes, data = figure.axes[0], shown.data[name]
        if name.startswith("fit_check_"):  # with a margin, so that the first report is seen whole
            assert 0 < (data.date[0].date() - dates.num2date(axes.get_xlim()[0]).date()).days <= 15
        elif "date" in data:
            assert dates.num2date(axes.get_xlim()[0]).date() == data.date[0].date()
            assert re.fullmatch(r"[A-Z][a-z]{2}\n202\d", axes.get_xticklabels()[0].get_text())
        for axis, shared in ((axes.xaxis, figure.get_supxlabel()), (axes.yaxis, figure.get_supylabel())):
            in_words = any(re.search("[A-Za-z]{3}", label.get_text()) for label in axis.get_ticklabels())
            assert axis.get_label_text() or shared or axes.get_title() or in_words, name


@pytest.mark.slow
def test_the_numbers_the_files_and_the_command(epimix, folder, no_floors):
    folder = folder.rename("it's a land")
    flags = (
        "--by=location",
        "--months=7",
        "--stages=2",
        "--set=z=0.95",
        "--limit=icu_peak=9999.5",
        "--patience=1",
    )
    epimix("optimise", "--data", folder, *flags, "--out=r.h5")
    said, result = epimix("report", "r.h5", "--figures=f", "--format=pdf", "--json").json(), load("r.h5")
    assert f"{result.outcomes['deaths']:,.0f} deaths from 1 October 2020" in said["answer"][0]
    assert "The stages change on 15 January 2021" in " ".join(said["answer"])
    assert any("for ever" in text for text in said["caveats"])
    assert sorted(path.stem for path in Path("f").glob("*.pdf")) == sorted(said["figures"])
    assert {path.suffix for path in Path("f").iterdir()} == {".pdf", ".csv"}

    deaths, by_age = (
        pd.read_csv(f"f/{name}.csv", index_col="date")["2020-10-01":] for name in ("deaths", "deaths_by_age")
    )
    assert [deaths.deaths.sum(), by_age.filter(like="age").sum().sum()] == pytest.approx(
        [result.outcomes["deaths"]] * 2
    )
    assert deaths.deaths_unmitigated.sum() == pytest.approx(result.unmitigated["deaths"])
    contacts = pd.read_csv("f/contacts_usual.csv").merge(pd.read_csv("f/contacts_planned.csv"))
    contacts = contacts.merge(pd.read_csv("f/immune_share_at_release.csv"))
    lost = 213 * contacts.population @ (contacts.usual - contacts.planned)
    assert lost == pytest.approx(result.outcomes["social_cost"])

    command = (
        re.search("<code>(.*)", Path(said["out"]).read_text())[1].replace("&#39;", "'").replace("&#34;", '"')
    )
    assert epimix(*shlex.split(command)[1:]).status == 0
    assert contents("again.h5") == contents("r.h5")
    assert "already holds figures" in epimix("report", "r.h5", "--figures=f").err


@pytest.mark.slow
def test_an_analysis_under_other_settings_says_so_and_its_commands_repeat_it(epimix, no_floors):
    optimise(baseline="belgium-2020", by="location", months=12, herd="strict", floor=0.3, out="r.h5")
    same = analyse("r.h5", draws=0, set={"h": 0.5}, minimise="yll")
    assert report(same).title == "Belgium: the plan that minimises deaths, with no cut below 30%"
    assert repr(analyse(same, draws=0)) == repr(same)
    shown = report(analyse("r.h5", months=6, herd="study", set={"z": 0.8}, draws=0, out="a.h5"))
    assert shown.title == "Belgium: what a given plan does"
    assert "other inputs or settings" in shown.caveats[0]
    assert "held at 80% of the usual for ever" in shown.answer[1]
    for command in shown._sections[-1].commands[0].splitlines()[:2]:
        assert epimix(*shlex.split(command)[1:]).status == 0
    assert contents("again.h5") == contents("a.h5")


@pytest.mark.filterwarnings("ignore:No feasible plan")
@pytest.mark.parametrize("verb", [optimise, frontier])
def test_a_model_that_always_fails_is_not_said_to_break_limits(verb):
    Path("m.py").write_text(
        'variables = {"x": (0, 1)}\ndef f(plan): return dict.fromkeys("ab", float("nan"))'
    )
    shown = report(verb(model="m.py:f"))
    assert "model failed on every plan" in repr(shown)
    assert shown.save("r.html").stat().st_size


def test_with_draws_the_median_leads_and_not_the_best_fit(no_floors):
    analysis = analyse(evaluate([0.5, 1, 1], baseline="italy-2020"), draws=30)
    first, second, *_ = report(analysis).answer
    assert f"typically gives {analysis.outcomes['deaths_p50']:,.0f} deaths" in first
    assert f"fits best gives {analysis.outcomes['deaths']:,.0f} against" in second


@pytest.mark.slow
def test_a_campaigns_table_is_per_head(small_fit, tmp_path):
    shown = made("campaign", tmp_path, small_fit)
    assert shown.caveats[0].startswith("2 tasks found no plan")
    row = shown.data["results"].iloc[-1]
    result = load(f"job-results/{row.task}.h5")
    people = pd.read_csv(Path(NAME, "population.csv")).population.sum()
    assert row.deaths_per_million == pytest.approx(result.outcomes["deaths"] / people * 1e6)
    assert row.yll_per_10000_unmitigated == pytest.approx(result.unmitigated["yll"] / people * 1e4)
    captions = [table.caption for section in shown._sections for table in section.tables]
    assert any("always ends after 6 months" in caption for caption in captions)


@pytest.mark.slow
def test_a_stored_analysis_and_a_shipped_fit_need_nothing_else(no_floors):
    analyse(evaluate([0.5, 1, 1], country="Kenya", months=24), out="a.h5")
    shown = report("a.h5")
    idle = evaluate([1, 1, 1], country="Kenya", months=24).outcomes.deaths[0]
    assert f"to 30 December 2022, against {idle:,.0f} with no measures" in shown.answer[0]
    assert any("what-if" in text for text in shown.caveats)
    assert shown.figures["deaths"].get_suptitle() == "Deaths: Kenya (what-if)"
    assert {"detection", "posteriors_1"} <= load("spain-2020").figures(draws=5).keys()


def test_the_colours_stay_apart_for_colour_blind_readers():
    def least_distance(palette):
        linear = np.array([*map(colors.to_rgb, palette)]) ** 2.2
        seen = [(linear @ np.transpose(matrix)).clip(0, 1) ** (1 / 2.2) for matrix in BLINDNESS]
        return min(np.linalg.norm(a - b) for shades in seen for a, b in combinations(shades, 2))

    assert least_distance(COLOURS) > 0.1 > least_distance(["tab:orange", "tab:green"])
