"""Pictures of results."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc
from fastcvop.result.plotting.mesh import facets
from fastcvop.result.result import record_of

from ..reference import assert_same_rows
from .test_result import NAMES, result  # noqa: F401

# ruff: noqa: F811


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_band_of_a_curve_lies_between_the_two_approximations():
    result = fc.solve(fc.problems.ball(2), rtol=0.2)
    given = plt.subplots()[1]
    assert (
        result.plot(given) is given
        and -0.1 < given.get_xlim()[0] < 0 < 1 < given.get_xlim()[1] < 1.1
    )
    inner, outer = (line.get_xydata()[1:-1] for line in given.lines)
    assert_same_rows(inner, result.y)
    assert_same_rows(outer, result.outer.vertices)


@pytest.mark.parametrize("how", [{}, {"objectives": NAMES[:0:-1]}, {"kind": "parallel"}], ids=str)
def test_plots_carry_the_names_as_plain_text(result, how):
    ax = result.plot(**how)
    ax.figure.canvas.draw()  # mathtext would fail on the second name
    labels = [ax.get_xlabel(), ax.get_ylabel(), *(t.get_text() for t in ax.get_xticklabels())]
    assert any(label.startswith(NAMES[1]) for label in labels)


def test_the_convergence_plot_has_the_theoretical_slope(result):
    errors, theory, _ = result.plot(kind="convergence").lines
    assert errors.get_ydata() == pytest.approx(result.history.error)
    assert np.divide(*np.diff(np.log(theory.get_xydata()), axis=0)[0]) == pytest.approx(-1)


def test_degenerate_and_sliced_frontiers_can_be_drawn():
    near, far = fc.SumSquares(np.eye(2)), fc.SumSquares(np.eye(2), 1)
    for drawn in (
        fc.solve(fc.Problem([near, far, near])),
        fc.solve(fc.Problem(np.eye(2), [Bounds(0, 1)])),
        fc.solve(fc.problems.jahn(), slice_level=0.5),
        fc.solve(fc.Problem(np.eye(2), [fc.Ball([0, 0], 1)], cone=fc.Cone([(2, -1), (-1, 2)]))),
    ):
        ax = drawn.plot()
        ax.figure.canvas.draw()
        assert ax.get_xlim()[0] <= drawn.y[:, 0].min() <= drawn.y[:, 0].max() <= ax.get_xlim()[1]


def simplex(q, names=None):
    """The frontier is where the coordinates sum to 1 and are at least 0.001."""
    constraints = [LinearConstraint(np.ones(q), 1), Bounds(1e-3, 1)]
    return fc.solve(fc.Problem(np.eye(q), constraints, names=names), exact=True)


@pytest.mark.parametrize("name", [r"$\sigma^2$", "cost ($)", "$ in, $ out", "$/MWh or $/t"])
def test_only_formulas_are_mathtext(name):
    ax = simplex(2, [name, "b"]).plot(label=name)
    for text in ax.xaxis.label, ax.get_legend().get_texts()[0]:
        assert text.get_text() == name and text.get_parse_math() == ("sigma" in name)


@pytest.mark.parametrize("sense", [["min", "min"], ["max", "min"]])
@pytest.mark.parametrize("lower", [[0, 0], [0, -np.inf], [-np.inf, 0]])
def test_an_exact_curve_is_solid_only_where_it_is_efficient(sense, lower):
    signs = [1 if s == "min" else -1 for s in sense]
    constraints = [Bounds(lower), LinearConstraint([[1, 2], [2, 1]], 3)]
    ax = fc.solve(fc.Problem(np.diag(signs), constraints, sense=sense), exact=True).plot()
    solid, *dashed = (np.diff(line.get_xydata() * signs, axis=0) for line in ax.lines)
    assert [line.get_linestyle() for line in ax.lines] == ["-"] + ["--"] * lower.count(0)
    assert len(solid) == 2 and (solid.prod(axis=1) < 0).all()
    assert all(ray.min() == 0 for ray in dashed)


def test_an_exact_edge_stays_true_on_log_axes():
    line = simplex(2).plot(log=True).lines[0]
    edge = line.get_xydata()[(line.get_xydata() < 0.999 + 1e-9).all(axis=1)]
    assert line.get_label() == "exact frontier" and edge.sum(axis=1) == pytest.approx(1)
    assert np.abs(np.diff(np.log10(edge), axis=0)).max() < 0.2


@pytest.mark.parametrize("q", [2, 3, 4])
def test_marks_and_styles_reach_every_picture(q):
    drawn = simplex(q)
    for style in {"color": "red", "lw": 2, "alpha": 0.5}, {"cmap": "magma"}:
        ax = drawn.plot(mark={"choice": drawn.point(0)}, log=[0], **style)
        ax.figure.draw_without_rendering()
        assert "choice" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert drawn.plot(kind="convergence", color="red").lines[0].get_color() == "red"


def test_bad_logs_and_marks_are_named(result):
    with pytest.raises(fc.ModelError, match="log axis needs positive"):
        result.plot(log=True)
    with pytest.raises(fc.ModelError, match="mark must be a Point"):
        result.plot(mark=[1, 2, 3])


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_far_ends_do_not_make_a_hyperbola_look_exact():
    result = fc.solve(fc.Problem([fc.Exp([[1.0]]), fc.Exp([[-1.0]])], [Bounds(-33, 33)]))
    assert result.error < 1e-13 * result.ranges.max() and "inner approximation" in legend_of(
        result.plot()
    )


def test_a_shadow_is_a_filled_polygon_within_its_band_or_a_closed_body():
    result = fc.solve(fc.Problem(np.eye(3), [fc.Ball([0, 0, 0], 1)]), free=[0, 1, 2])
    inside, band = (
        np.linalg.norm(patch.get_xy(), axis=1) for patch in result.plot(objectives=[0, 2]).patches
    )
    assert (
        1 - result.error <= inside.min()
        and inside.max() <= 1 + 1e-8 < band.max() <= 1 + result.error
    )
    edges = np.sort(
        facets(record_of(result), [0, 1, 2], np.ones(3))[0][:, [[0, 1], [1, 2], [2, 0]]]
    )
    assert set(np.unique(edges.reshape(-1, 2), axis=0, return_counts=True)[1]) == {2}
    assert result.plot().name == "3d"


def test_a_logarithmic_result_has_such_axes_without_its_zeros():
    goals = [fc.SumSquares([[1.0]]), fc.SumSquares([[1.0]], [-1.0])]
    result = fc.solve(fc.Problem(goals), scale="log")
    ax = result.plot()
    assert ax.get_xscale() == "log" and len(ax.collections[0].get_offsets()) == len(result.y) - 2
    assert result.plot(log=False).get_xscale() == "linear"
