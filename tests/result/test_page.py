"""The page, in headless Chromium."""

import csv
import shutil
import sys

import numpy as np
import pytest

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
    result = fc.solve(fc.problems.ball(q=q), rtol=0.1)
    result.variable_names = (HOSTILE, "=1+1", *"abcdef")[: result.x.shape[1]]
    return result


def downloaded(page):
    with page.expect_download() as download:
        page.dispatch_event("#download", "click")
    with open(download.value.path(), newline="", encoding="utf-8") as file:
        header, row = csv.reader(file)
    return header, np.array(row, float)


@pytest.mark.parametrize("q", [2, 3, 4])
def test_sliders_give_best_under_offline_and_names_stay_text(browser, tmp_path, q):
    result, path = ball(q), tmp_path / "frontier.html"
    result.save(path)
    page, faults = browser.new_page(offline=True), []
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")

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
    assert header[q : q + 2] == [HOSTILE, "'=1+1"]
    assert HOSTILE in page.locator("td").all_text_contents()
    assert page.locator("b").count() == 0

    page.locator("[type=number]").nth(1).fill("-5")
    assert "No mix" in page.text_content("#verdict")
    assert faults == []
    page.close()


def test_a_missing_plotly_is_reported_before_the_solve(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "plotly", None)
    first, page = tmp_path / "first.npz", tmp_path / "frontier.html"
    assert main(["solve", "ball", "--out", str(first), "--out", str(page)]) == 1
    assert "needs plotly" in capsys.readouterr().err
    assert not first.exists()
