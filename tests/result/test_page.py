"""The page, in headless Chromium."""

import csv
import shutil
import sys

import numpy as np
import pytest
from scipy.optimize import Bounds

import fastcvop as fc
from fastcvop.cli import main

HOSTILE = "</script><b>"


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("plotly")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
            )
        except api.Error as error:
            pytest.skip(f"no browser: {error}")
        yield chromium
        chromium.close()


def ball(q):
    """The second objective is maximised."""
    sense, names = ["min", "max", "min", "min"][:q], [HOSTILE, "gain", "c", "d"][:q]
    problem = fc.Problem(np.eye(q), [fc.Ball(np.ones(q), 1)], sense=sense, names=names)
    result = fc.solve(problem, rtol=0.1)
    result.variable_names = ("<b>x", "=1+1", "u", "v")[:q]
    return result


def opened(browser, result, folder):
    """Return the drawn page, and a list that collects its requests and errors."""
    result.save(path := folder / "frontier.html")
    page, faults = browser.new_page(offline=True), []
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")
    return page, faults


def downloaded(page):
    with page.expect_download() as download:
        page.dispatch_event("#download", "click")
    with open(download.value.path(), newline="", encoding="utf-8") as file:
        header, row = csv.reader(file)
    return header, np.array(row, float)


@pytest.mark.parametrize("q", [2, 3, 4])
def test_sliders_give_best_under_offline_and_names_stay_text(browser, tmp_path, q):
    result = ball(q)
    page, faults = opened(browser, result, tmp_path)

    def slide(j, share):
        page.evaluate("delete document.body.dataset.drawn")
        page.locator("[type=range]").nth(j).fill(str(share))
        page.wait_for_selector("body[data-drawn]")
        low, high = result.ranges[j]
        return low + share * (high - low)

    point = result.best_under(0, {j: slide(j, 0.3 + j / 8) for j in range(1, q)})
    shown = np.array(page.locator("output").all_text_contents(), float)
    np.testing.assert_allclose(shown, point.y, rtol=1e-5)
    if q < 4:
        marker = page.evaluate("byId('picture').data.at(-1)")
        np.testing.assert_allclose([marker[key][0] for key in "xyz"[:q]], point.y, atol=1e-8)
    header, row = downloaded(page)
    np.testing.assert_allclose(row, np.append(point.y, point.x), atol=1e-8)
    assert header == [*result.names, "<b>x", "'=1+1", "u", "v"][: 2 * q]
    assert "<b>x" in page.locator("td").all_text_contents()
    assert page.locator(".name").first.text_content() == HOSTILE
    if q != 3:  # a surface's labels are drawn by WebGL
        assert HOSTILE in page.locator("svg text").all_text_contents()
    assert page.locator("b").count() == 0

    page.locator("[type=number]").nth(1).fill("5")
    assert "No mix" in page.text_content("#verdict")
    assert faults == []
    page.close()


def test_a_geometric_program_is_mixed_in_logarithms(browser, tmp_path):
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(2, pos=True, bounds=[0.01, 100])
    goals = [cp.Maximize(x[0]), cp.Maximize(x[1])]
    result = fc.solve(fc.from_cvxpy(goals, [cp.prod(x) <= 1], gp=True))
    page, faults = opened(browser, result, tmp_path)
    # A limit on the optimised objective hands that role to the other.
    page.locator("[type=number]").first.fill(str(np.log(3)))
    assert downloaded(page)[1][2:] == pytest.approx([3, 1 / 3], rel=1e-5)
    assert faults == []
    page.close()


def test_a_frontier_of_one_point_shows_it(browser, tmp_path):
    result = fc.solve(fc.Problem(np.eye(3), [Bounds(1, 2)]))
    page, faults = opened(browser, result, tmp_path)
    assert page.locator("output").all_text_contents() == ["1"] * 3
    assert faults == []
    page.close()


def test_a_missing_plotly_is_reported_before_the_solve(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "plotly", None)
    first, page = tmp_path / "first.npz", tmp_path / "frontier.html"
    assert main(["solve", "ball", "--out", str(first), "--out", str(page)]) == 1
    assert "needs plotly" in capsys.readouterr().err
    assert not first.exists()


def test_a_far_end_loosens_no_limit(browser, tmp_path):
    x = np.eye(1)
    problem = fc.Problem([fc.Exp(x), fc.Linear(-x[0])], [Bounds(0, 32)])
    result = fc.solve(problem, scale=None, atol=0.05, max_iterations=12)
    page, faults = opened(browser, result, tmp_path)
    page.locator("[type=number]").first.fill("10")
    y = downloaded(page)[1][:2]
    assert result.ranges[0, 1] > 1e13
    assert y[0] == pytest.approx(10, rel=1e-7)
    assert y[1] == pytest.approx(result.best_under(1, {0: 10}).y[1], rel=1e-6)
    assert faults == []
    page.close()
