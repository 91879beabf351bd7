import tracemalloc

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc
from fastcvop.model.statement import statement_of

from ..reference import assert_same_rows

# Variable 3 has no j record, so it is fixed at 0; row 3 has no i record, so it is free.
TEXT = """c two products
p vlp max 3 3 6 2 3
a 1 1 1
a 1 2 2
a 2 1 3
a 2 2 1
a 2 3 -5
a 3 1 1
o 1 1 1
o 2 2 1.0e0
o 2 3 7
i 1 u 8
i 2 d -1 9
j 1 l 0
j 2 l 0
e
"""
reuses_folder = settings(
    suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=200
)


def read(tmp_path, content):
    (path := tmp_path / "p.vlp").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return fc.read_vlp(path)


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" ", "\t").replace("\n", " \n\n"),
        TEXT.upper(),
        TEXT.replace("two", "zwei Größen…").encode("cp1252"),
        TEXT.replace("two", "二\u2028つ"),
        TEXT.replace("6 2 3", "0 2 99"),
        TEXT.removesuffix("\ne\n"),
        TEXT + "notes after the end",
    ],
)
def test_files_as_people_save_them_read_alike(tmp_path, content):
    assert_same_rows(fc.solve(read(tmp_path, content), exact=True).y, [(0, 4), (2, 3), (3, 0)])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("a 1 2 2", "a 4 2 2", "line 4: the row of 'a' is 4, outside 1 to 3"),
        ("a 1 2 2", "a 1 2 2,5", "line 4: '2,5' is not a finite number; write decimals"),
        ("a 1 2 2", "a 1 2 nan", "line 4: 'nan' is not a finite number"),
        ("a 1 2 2", "a 1 2", "line 4: expected 'a row column value'"),
        ("a 1 2 2", "a 1 1 2", "line 4: 'a 1 1' was already given"),
        ("a 1 2 2", "x 1 2 2", "line 4: unknown record 'x'"),
        ("i 1 u 8", "i 1 d 8", "line 12: expected 'i index'"),
        ("p vlp max", "p lp max", "line 2: expected 'p vlp"),
        ("3 3 6", "3 4000000 6", "line 2: .* past the limit"),
        (TEXT[TEXT.index("o 2 2") :], "", "may be truncated: .* 1 of the 3 'o' entries"),
        (TEXT, "", "has no line 'p vlp"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_cause(tmp_path, old, new, cause):
    with pytest.raises(fc.ModelError, match=cause):
        read(tmp_path, TEXT.replace(old, new))


def test_cone_and_dualcone_describe_the_same_order(tmp_path):
    def cone(kind, entries):
        records = "".join(f"k {i} {j} {v}\n" for (i, j), v in np.ndenumerate(entries) if i and v)
        return read(tmp_path, f"p vlp min 0 2 0 2 0 {kind} 2 4\n{records}j 1 f\ne").cone.generators

    primal = cone("cone", [[0, 0, 0], [1, 1, 2], [1, 2, 1]])
    assert_same_rows(primal, np.array([[1, 2], [2, 1]]) / np.sqrt(5))
    assert_same_rows(primal, cone("dualcone", [[0, 0, 0], [0, 2, -1], [0, -1, 2]]))


@reuses_folder
@given(st.data())
def test_write_then_read_is_the_identity(tmp_path, data):
    q, n, m = (data.draw(st.integers(low, 4)) for low in (2, 1, 1))
    numbers = st.floats(-1e12, 1e12).filter(lambda v: v == 0 or abs(v) > 1e-100)
    limits = numbers | st.sampled_from([-np.inf, np.inf, 0.0])
    objectives, rows = (data.draw(arrays(float, (k, n), elements=numbers)) for k in (q, m))
    sides, bounds = (
        np.sort(data.draw(arrays(float, (2, k), elements=limits)), axis=0) for k in (m, n)
    )
    problem = fc.Problem(
        objectives,
        [LinearConstraint(rows, *sides), Bounds(*bounds)],
        sense=data.draw(st.sampled_from(["min", "max"])),
        cone=data.draw(st.sampled_from([None, fc.Cone(np.eye(q) + 0.3)])),
    )
    fc.write_vlp(problem, tmp_path / "p.vlp")
    copy = fc.read_vlp(tmp_path / "p.vlp")
    assert copy.sense == problem.sense
    assert np.array_equal([f.linear for f in statement_of(copy).form.objectives], objectives)
    for name in ("rows", "row_lower", "row_upper", "lower", "upper"):
        assert np.array_equal(
            getattr(statement_of(copy).form.feasible, name),
            getattr(statement_of(problem).form.feasible, name),
        )
    assert_same_rows(copy.cone.generators, problem.cone.generators, 1e-14)


@reuses_folder
@given(st.data())
def test_the_parser_gives_a_problem_or_a_model_error(tmp_path, data):
    words = (
        TEXT.replace("2 3\n", "2 3 cone 2 2\nk 1 1 1\nk 2 2 1\n", 1)
        .replace("\n", " \n ")
        .split(" ")
    )
    odd = ["", "\n", "0", "-1", "1e999", "1e-320", "inf", "9" * 30, "٣", "p", "k", "e", "s", "1_0"]
    for _ in range(data.draw(st.integers(1, 3))):
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(
            st.sampled_from(odd) | st.text(max_size=3)
        )
    content = data.draw(st.binary(max_size=2)) + " ".join(words).encode()
    try:
        assert read(tmp_path, content).q >= 2
    except fc.ModelError as error:
        assert "p.vlp" in str(error)


def test_what_the_format_cannot_hold_is_refused(tmp_path):
    for problem, cause in (
        (fc.problems.ball(2), "nonlinear"),
        (fc.Problem(np.eye(2), sense=["min", "max"]), "mixed senses"),
        (fc.Problem([fc.Linear([1], 2), fc.Linear([1])]), "constants"),
    ):
        with pytest.raises(fc.ModelError, match=cause):
            fc.write_vlp(problem, tmp_path / "p.vlp")
    assert not list(tmp_path.iterdir())


def test_memory_follows_the_files_length_not_its_header(tmp_path):
    path = tmp_path / "empty.vlp"
    path.write_text(
        "p vlp min 9000000 5000 1 2 1\na 8000000 7 2\ni 8000000 l 3\nj 7 f\no 1 7 1\ne\n"
    )
    tracemalloc.start()
    problem = fc.read_vlp(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    assert fc.weighted_sum(problem, [1, 1]).value[0] == pytest.approx(1.5)
