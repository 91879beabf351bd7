"""The page, in headless Chromium."""

import csv
import re
import shutil
import sys

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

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


def opened(browser, result, folder, width=1200, **options):
    """Return the drawn page, and a list that collects its requests and errors."""
    result.save(path := folder / "frontier.html", **options)
    screen = {"viewport": {"width": width, "height": 720}, "has_touch": width < 500}
    page, faults = browser.new_page(offline=True, **screen), []
    page.on(
        "request", lambda r: r.url.startswith(("file:", "data:", "blob:")) or faults.append(r.url)
    )
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")
    return page, faults


def downloaded(page):
    with page.expect_download() as download:
        page.dispatch_event("#download", "click")
    with open(download.value.path(), newline="", encoding="utf-8") as file:
        header, row, *_ = csv.reader(file)
    return header, np.array(row, float)


def cells(page, table):
    return page.evaluate(
        f"[...byId('{table}').rows].map(r => [...r.cells].map(c => c.textContent))"
    )


def chosen(page):
    return np.array(page.evaluate("chosen.y"))


def on_screen(page, y):
    """Return where the picture marks these values: a ring's centre, or a line's second corner."""
    path = page.evaluate("y => picture.outline(y)", list(y))
    corner = np.array(re.findall(r"[ML]([\d.]+),([\d.]+)", path), float)
    box = page.locator("#stage").bounding_box()
    return (corner[1] if len(corner) > 1 else corner[0] + [8, 0]) + [box["x"], box["y"]]


def plants():
    rules = [Bounds(0, 60e6), LinearConstraint(np.ones(3), 100e6, 100e6)]
    rates, names = np.array([[20, 35, 60], [0.9, 0.4, 0]]), ["cost (EUR)", "CO2 [t]"]
    problem = fc.Problem(rates, rules, names=names, variable_names=["p[coal]", "p[gas]", "wind"])
    return fc.solve(problem, exact=True)


@pytest.mark.parametrize("q", [2, 3, 4])
def test_sliders_give_best_under_offline_and_names_stay_text(browser, tmp_path, q):
    result = ball(q)
    page, faults = opened(browser, result, tmp_path, title=HOSTILE + "$x")
    assert page.title() == page.text_content("h1") == HOSTILE + "$x"
    assert chosen(page) == pytest.approx(result.knee().y)

    def slide(j, share):
        page.evaluate("delete document.body.dataset.drawn")
        page.locator("[type=range]").nth(j).fill(str(share))
        page.wait_for_selector("body[data-drawn]")
        low, high = result.ranges[j]
        return low + share * (high - low)

    point = result.best_under(0, {j: slide(j, 0.3 + j / 8) for j in range(1, q)})
    shown = np.array([row[1] for row in cells(page, "objectives")], float)
    np.testing.assert_allclose(shown, point.y, rtol=5e-3)
    header, row = downloaded(page)
    np.testing.assert_allclose(row, np.append(point.y, point.x), atol=1e-8)
    assert header == [*result.names, "<b>x", "'=1+1", "u", "v"][: 2 * q]
    assert "<b>x" in page.locator("td").all_text_contents()
    assert page.locator(".name").first.text_content() == HOSTILE
    if q != 3:  # a surface's labels are drawn by WebGL
        assert HOSTILE in page.locator("svg text").all_text_contents()
    assert page.locator("b").count() == 0

    page.locator("[type=text]").nth(1).fill("5")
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
    page.locator("[type=text]").first.fill(str(np.log(3)))
    assert downloaded(page)[1][2:] == pytest.approx([3, 1 / 3], rel=1e-5)
    assert faults == []
    page.close()


def test_a_frontier_of_one_point_shows_it(browser, tmp_path):
    result = fc.solve(fc.Problem(np.eye(3), [Bounds(1, 2)]))
    page, faults = opened(browser, result, tmp_path)
    assert [row[1] for row in cells(page, "objectives")] == ["1"] * 3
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
    page.locator("[type=text]").first.fill("10")
    y = downloaded(page)[1][:2]
    assert result.ranges[0, 1] > 1e13
    assert y[0] == pytest.approx(10, rel=1e-7)
    assert y[1] == pytest.approx(result.best_under(1, {0: 10}).y[1], rel=1e-6)
    assert faults == []
    page.close()


@pytest.mark.parametrize("width", [1200, 375])
@pytest.mark.parametrize("q", [2, 3, 4])
def test_a_click_or_a_tap_chooses_the_point_under_it(browser, tmp_path, q, width):
    result = ball(q)
    page, faults = opened(browser, result, tmp_path, width)
    wanted = result.best(np.arange(1, q + 1) ** 2).y
    place = on_screen(page, wanted)
    (page.touchscreen.tap if width < 500 else page.mouse.click)(*place)
    assert chosen(page) != pytest.approx(result.knee().y)
    assert np.linalg.norm(on_screen(page, chosen(page)) - place) < (10 if q > 3 else 1)
    assert page.evaluate("document.documentElement.scrollWidth") <= width and faults == []
    page.close()


def test_keys_rates_and_the_comparison_on_a_polygon(browser, tmp_path):
    page, faults = opened(browser, plants(), tmp_path)
    assert cells(page, "objectives") == [["cost (EUR)", "2.9 billion"], ["CO2 [t]", "60 million"]]
    assert page.text_content("#rates") == "Cutting CO2 by 1 t adds 44.4 EUR to cost."
    page.click("#pin")
    page.keyboard.press("ArrowRight")
    assert page.text_content("#rates") == "Cutting CO2 by 1 t adds 62.5 EUR to cost."
    assert cells(page, "objectives")[1][1:] == ["4.5 billion", "2.9 billion", "+1.6 billion"]
    assert cells(page, "variables")[-1] == ["p[gas]", "60 million", "60 million", "0"]
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("ArrowUp")
    assert chosen(page) == pytest.approx([2.6e9, 70e6])
    page.mouse.click(*on_screen(page, [3.7e9, 42e6]))
    assert downloaded(page)[1] == pytest.approx([3.7e9, 42e6, 20e6, 60e6, 20e6], rel=0.02)
    for _ in range(3):
        page.keyboard.press("ArrowDown")
    assert page.text_content("#rates") == "No extra cost buys less CO2 here." and faults == []
    page.close()


def test_a_limit_on_the_goal_keeps_the_other_limit(browser, tmp_path):
    page, faults = opened(browser, plants(), tmp_path)
    cost, co2 = page.locator("[type=text]").all()
    co2.fill("42,000,000")
    assert chosen(page) == pytest.approx([3.7e9, 42e6])
    cost.fill("4.1 billion")
    assert co2.input_value() == "42,000,000" and chosen(page) == pytest.approx([3.7e9, 42e6])
    page.locator("[type=radio]").last.check()
    assert chosen(page) == pytest.approx([4.1e9, 33e6])
    cost.fill("3,5")
    assert page.locator("input:invalid").count() == 1 and chosen(page)[0] == pytest.approx(4.1e9)
    cost.fill("3B")
    assert "No mix" in page.text_content("#verdict") and faults == []
    page.close()


def test_neighbours_far_from_zero_read_differently(browser, tmp_path):
    result = fc.solve(fc.Problem(np.eye(2), [fc.Ball([2.02301e9, 1], 1e4)]), rtol=0.02)
    page, _ = opened(browser, result, tmp_path)
    texts = page.evaluate("Array.from(columns[0], value => objectiveText(value, 0))")
    assert len(set(texts)) == len(texts) and all(text.endswith(" billion") for text in texts)
    page.close()


@pytest.mark.parametrize("q", [2, 5])
def test_no_labels_overlap_on_a_phone(browser, tmp_path, q):
    names = [f"a rather long name, number {j}" for j in range(q)]
    result = fc.solve(
        fc.Problem(1e6 * np.eye(q), [fc.Ball(np.full(q, 2e3), 1)], names=names), rtol=0.2
    )
    page, _ = opened(browser, result, tmp_path, 375)
    boxes = page.evaluate(
        "[...document.querySelectorAll('#picture text')].map(t => t.getBoundingClientRect())"
        ".map(b => [b.left, b.top, b.right, b.bottom])"
    )
    low, high = np.array(boxes)[:, :2], np.array(boxes)[:, 2:]
    assert len(boxes) > 2 * q and low.min() >= 0 and high[:, 0].max() <= 375
    assert ((low[:, None] < high) & (high[:, None] > low)).all(axis=2).sum() == len(boxes)
    strokes = {line.get_attribute("stroke") for line in page.locator(".spread").all()}
    assert q == 2 or len(strokes) > 4
    page.close()


@pytest.mark.parametrize(
    ("variables", "rows"),
    [
        ("w?nd", [["wind", "0"]]),
        (["p[gas]", "p"], [["p[gas]", "60 million"], ["p[coal]", "40 million"]]),
        (
            {"fossil": [1, 1, 0], "clean": "wind"},
            [["fossil", "100 million"], ["clean", "0"]],
        ),
    ],
)
def test_variables_are_picked_by_name_pattern_or_expression(browser, tmp_path, variables, rows):
    page, _ = opened(browser, plants(), tmp_path, variables=variables)
    assert cells(page, "variables") == rows
    page.close()


def test_bad_page_options_are_refused_and_leave_the_file(tmp_path):
    result, path = plants(), tmp_path / "page.html"
    path.write_text("before")
    for variables, cause in [
        (["wnid"], "one is called 'wind'"),
        ({"a": fc.Norm(np.eye(3))}, "not linear"),
    ]:
        with pytest.raises(fc.ModelError, match=cause):
            result.save(path, variables=variables)
    with pytest.raises(fc.ModelError, match="those of an"):
        result.save(tmp_path / "result.npz", title="x")
    assert path.read_text() == "before"


def test_a_large_models_page_keeps_what_changes_most_and_says_so(browser, tmp_path):
    result = fc.solve(fc.problems.ball(2))
    result.x = result.y[:, :1] * np.arange(40_000)
    page, _ = opened(browser, result, tmp_path)
    assert (tmp_path / "frontier.html").stat().st_size < 10e6
    assert cells(page, "variables")[0][0] == "x39999" and "of 40,000" in page.text_content(
        "#left-out"
    )
    result.save(tmp_path / "all.html", variables="*")
    assert (tmp_path / "all.html").stat().st_size > 8 * result.x.size
    page.close()


def test_a_shadow_is_filled_and_has_no_limits(browser, tmp_path):
    result = fc.solve(fc.Problem(np.eye(2), [fc.Ball([0, 0], 1)]), free=[0, 1])
    page, faults = opened(browser, result, tmp_path)
    page.mouse.click(*on_screen(page, [-0.6, 0.8]))
    assert chosen(page) == pytest.approx([-0.6, 0.8], abs=0.04)
    assert page.evaluate("byId('picture').data[0].fill") == "toself"
    assert page.locator("#limiting").is_hidden() and faults == []
    page.close()


def test_a_logarithmic_page_has_such_axes_and_opens_at_their_knee(browser, tmp_path):
    corner = LinearConstraint([[1, 1000], [1000, 1]], lb=1001)
    result = fc.solve(fc.Problem(np.eye(2), [corner, Bounds(0.5, 1e3)]), scale="log")
    page, faults = opened(browser, result, tmp_path)
    assert page.evaluate("byId('picture').layout.xaxis.type") == "log"
    assert chosen(page) == pytest.approx([1, 1]) and faults == []
    page.close()
