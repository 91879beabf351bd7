"""MPS and LP files: against HiGHS's writer, a writer of the tests' own, and closed forms."""

import gzip
import json

import highspy
import numpy as np
import pytest
from scipy import sparse

import fastcvop as fc
from fastcvop.model.problem import constraints_of

MPS = """\
NAME café
OBJSENSE
    MAX
ROWS
 N profit
 N clean 1 1 0 0
 E demand
 L fuel
COLUMNS
    coal profit -20 clean -0.9
    coal demand 1 fuel 1
    gas profit -35 clean -0.4
    gas demand 1 fuel 1
    wind profit -60 demand 1
RHS
    B profit -7 demand 100
    B fuel 200
BOUNDS
 UP B coal 60
 UP B gas 60
 UP B wind 60
ENDATA
"""
LP = """\
\\ café
Maximize multi-objectives
 profit: Priority=2 Weight=1 AbsTol=0 RelTol=0
  - 20 coal - 35 gas
  - 60 wind + 7
 clean: Priority=1 Weight=3
  -0.9 coal - 4e-1 gas
Subject To
 demand: coal + gas + wind = 100
 fuel: coal + gas <= 200
Bounds
 coal <= 60
 0 <= gas <= 60
 60 >= wind
End
"""
TEXTS = {"mps": MPS, "lp": LP}
CORNERS = [(-4993, -16), (-4493, -24), (-2893, -60), (-2593, -70)]


@pytest.fixture
def read(tmp_path):
    def run(kind, content, objectives=None):
        path = tmp_path / f"model.{kind}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fc.read_problem(path, objectives)

    return run


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r").encode("latin-1"),
        lambda text: text.lower().encode(),
        lambda text: text.upper().replace(" ", "\t").encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_every_spelling_gives_the_same_frontier(read, kind, encode):
    result = fc.solve(read(kind, encode(TEXTS[kind])), exact=True)
    assert result.sense == ("max", "max")
    np.testing.assert_allclose(sorted(map(tuple, result.y)), CORNERS)


def random_model(seed):
    random, (m, n) = np.random.default_rng(seed), (6, 7)
    A = random.integers(-9, 10, (m, n)) * (random.random((m, n)) < 0.5) / 8
    A[0], A[:, 0] = 1.5, -2  # so that no row or variable is empty

    def limits(count):
        low = random.integers(-8, 8, count) / 4
        ends = np.array([low, low + random.integers(0, 3, count)])
        is_open = random.integers(0, 4, count) == np.array([[0], [1]])
        return np.where(is_open, [[-np.inf], [np.inf]], ends)

    bounds, root = limits(n), random.integers(-2, 3, (n, n)) * (seed % 2)
    bounds[:, 1] = -np.inf, np.inf
    return A, limits(m), bounds, random.integers(1, 9, n) / 2, root @ root.T, seed - 3.5


def write_with_highs(path, A, sides, bounds, c, Q, constant):
    model, A, Q = highspy.HighsModel(), sparse.csc_array(A), sparse.csc_array(np.tril(Q) * 1.0)
    lp = model.lp_
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.offset_ = c, constant
    (lp.row_lower_, lp.row_upper_), (lp.col_lower_, lp.col_upper_) = sides, bounds
    lp.col_names_ = [f"x{j}" for j in range(len(c))]
    lp.row_names_ = [f"r{i}" for i in range(A.shape[0])]
    model.hessian_.dim_ = len(c) if Q.nnz else 0
    for own, matrix in [(lp.a_matrix_, A), (model.hessian_, Q)]:
        own.start_, own.index_, own.value_ = matrix.indptr, matrix.indices, matrix.data
    highs = highspy.Highs()
    highs.silent(), highs.passModel(model), highs.writeModel(str(path))
    return "Obj" if path.suffix == ".mps" else "obj"


def write_in_fixed_columns(path, A, sides, bounds, c, Q, constant):
    """Names hold spaces, ranges go on all three kinds of row, and Q is listed in full."""

    def line(kind, first, second="", number=""):
        return f" {kind:<2} {first:<8}  {second:<8}  {number!s:>12}"

    rows, limits, ranges = [line("N", "the cost")], [line("", "B", "the cost", -constant)], []
    for i, (low, high) in enumerate(sides.T):
        kind = "L" if low == -np.inf else "G" if high == np.inf else "LGEE"[i % 4]
        from_high = kind == "L" or (kind == "E" and i % 2)
        rows.append(line(kind, f"r {i}"))
        limits.append(line("", "B", f"r {i}", high if from_high else low))
        if high - low < np.inf:
            ranges.append(line("", "R", f"r {i}", low - high if i % 2 else high - low))
    columns, ends = [], []
    for j, (low, high) in enumerate(bounds.T):
        columns.append(line("", f"x{j}", "the cost", c[j]))
        columns += [line("", f"x{j}", f"r {i}", A[i, j]) for i in A[:, j].nonzero()[0]]
        ends.append(line("LO", "B", f"x{j}", low) if low > -np.inf else line("MI", "B", f"x{j}"))
        ends.append(line("UP", "B", f"x{j}", high) if high < np.inf else line("PL", "B", f"x{j}"))
    squares = [line("", f"x{i}", f"x{j}", Q[i, j]) for i, j in np.argwhere(Q)]
    lines = ["NAME", "ROWS", *rows, "COLUMNS", *columns, "RHS", *limits, "RANGES", *ranges]
    path.write_text("\n".join([*lines, "BOUNDS", *ends, "QMATRIX", *squares, "ENDATA"]))
    return "the cost"


def halfspaces(A, low, high):
    """The LP format holds a row with two limits as two rows."""
    both = np.vstack([np.column_stack([A, high]), -np.column_stack([A, low])])
    return {tuple(row) for row in both if np.isfinite(row[-1])}


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize(
    ("kind", "write"),
    [("mps", write_with_highs), ("lp", write_with_highs), ("mps", write_in_fixed_columns)],
)
def test_a_random_model_is_read_as_it_was_written(tmp_path, kind, write, seed):
    A, sides, bounds, c, Q, constant = model = random_model(seed)
    path = tmp_path / f"model.{kind}"
    problem = fc.read_problem(path, [write(path, *model), "-x1"])
    assert problem.variable_names == tuple(f"x{j}" for j in range(7))
    assert problem.sense == ("min", "max")
    box, rows = constraints_of(problem)
    np.testing.assert_array_equal([box.lb, box.ub], bounds)
    assert halfspaces(rows.A.toarray(), rows.lb, rows.ub) == halfspaces(A, *sides)
    x = np.random.default_rng(seed).normal(size=7)
    values = [objective(x) for objective in problem.objectives]
    assert values == pytest.approx([c @ x + x @ Q @ x / 2 + constant, x[1]])


@pytest.mark.parametrize("kind", TEXTS)
def test_a_named_row_keeps_its_limit_and_values_and_duals_go_by_name(read, kind):
    problem = read(kind, TEXTS[kind].replace("200", "90"), ["profit", "fuel"])
    result = fc.solve(problem, exact=True)
    np.testing.assert_allclose(result.ranges[1], [40, 90])
    point = result.best([1, 1], refine=True)
    assert [point.value("gas"), point.value("fuel")] == pytest.approx([30, 90])
    assert point.dual("demand", per="profit") == pytest.approx(-60)


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("mps", "demand 100", "demand 1,5", "line 16: '1,5' is not a finite number"),
        ("mps", "gas demand", "gas demands", "line 13: row 'demands' is not listed"),
        ("mps", "gas demand 1", "gas profit 1", "line 13: this variable is already in row profit"),
        ("mps", "UP B gas 60", "BV B gas", "line 20: variable gas is binary"),
        ("mps", "    wind p", "    M 'MARKER' 'INTORG'\n    wind p", "line 14: this marker"),
        ("mps", "ENDATA", "QUADOBJ\n gas gas 1\nENDATA", 'line 5: objective "profit" is maxim'),
        ("mps", "ENDATA", "", "without ENDATA"),
        ("lp", "End", "Generals\n gas\nEnd", "line 16: gas is listed as integer"),
        ("lp", "<= 200", "<= wind", "line 10: expected a number"),
        ("lp", "coal + gas <=", "[ coal * gas ] <=", "line 10: row fuel is not convex"),
        ("lp", "fuel:", "demand:", "line 10: 'demand' already names the row in line 9"),
        ("lp", "End", "", "without End"),
        ("lp", LP[LP.index(" clean") : LP.index("Subject")], "", "--objective profit --objective"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(read, kind, old, new, message):
    with pytest.raises(fc.ModelError, match=message):
        read(kind, TEXTS[kind].replace(old, new))


def test_a_small_file_that_stands_for_something_huge_is_refused(read):
    with pytest.raises(fc.ModelError, match="unpacks to over 100 times"):
        read("mps.gz", gzip.compress(b"*" * 40_000_000, 1))
    with pytest.raises(fc.ModelError, match="objectives, past the limit"):
        read("mps", MPS.replace(" E ", "".join(f" N n{i}\n" for i in range(5000)) + " E "))


def test_the_command_solves_saves_and_refines_a_file(tmp_path, python):
    (tmp_path / "plants.lp").write_text(LP, "utf-8")
    chosen = "--objective", "profit", "--objective", "-wind"
    python("-m", "fastcvop", "solve", "plants.lp", *chosen, "--out", "plants.npz")
    query = "--best", "0.01,1", "--refine", "plants.lp", *chosen, "--json"
    picked = json.loads(python("-m", "fastcvop", "pick", "plants.npz", *query).stdout)
    assert picked["y"] == pytest.approx({"profit": -4393, "wind": 60})
