"""LP files as solvers and people write them."""

import random
import warnings
from math import inf

import pytest

from pbnb.errors import InputError
from pbnb.formats.highs_model import model_in
from pbnb.formats.lp import read_lp
from pbnb.lp.highs.library import read_model
from pbnb.problem.digests import model_digest

pytestmark = pytest.mark.filterwarnings("error")

GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"


def text(body, objective="x + 2 y"):
    """The body starts on line 4."""
    return f"Minimize\n cost: {objective}\nSubject To\n{body}\nEnd\n"


@pytest.fixture
def read(tmp_path):
    def call(content, **keywords):
        (tmp_path / "m.lp").write_text(content, encoding="utf-8")
        return read_lp(tmp_path / "m.lp", **keywords)

    return call


def rows(core):
    return list(zip(core.row_lower, core.matrix.toarray().tolist(), core.row_upper, strict=True))


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("c: x + y - 4 >= 6", [(10, [1, 1], inf)]),
        ("c: 3 + x + 1 = 6 - 1", [(1, [1, 0], 1)]),
        ("c: -2 <= x + y + 1 <= 5", [(-3, [1, 1], 4)]),
        ("c: 5 >= x\n - y\n >= 1", [(1, [1, -1], 5)]),
        ("c: x + y + 2 x - y <= 1", [(-inf, [3, 0], 1)]),
        ("c: x >= 2 y + 1\n x <= 4", [(1, [1, -2], inf), (-inf, [1, 0], 4)]),
        ("c: x >= y\n + 3\n d: 4 >= x", [(3, [1, -1], inf), (-inf, [1, 0], 4)]),
        ("x >= 2\n y <= 3\n - y > -9", [(2, [1, 0], inf), (-inf, [0, 1], 3), (-9, [0, -1], inf)]),
        ("c:\n+2\nx\n-1e1y\n=<\n- 3", [(-inf, [2, -10], -3)]),
        ("c: 2*x - - y == 1;", [(1, [2, 1], 1)]),
        ("c: x \u2212 y \u2265 \u22121", [(-1, [1, -1], inf)]),
        ("c: x <= 1e30\n <= 1", [(-inf, [1, 0], inf), (-inf, [0, 0], 1)]),
        ("c: 1e-10 x + y >= 0", [(0, [1e-10, 1], inf)]),
        ("c: 1e-14 x >= 1e-14", [(1e-14, [1e-14, 0], inf)]),
        ("end: x >= 1\nLazy Constraints\n max: y >= 2", [(1, [1, 0], inf), (2, [0, 1], inf)]),
    ],
)
def test_rows(read, body, expected):
    core = read(text(body))
    assert (core.column_names, rows(core)) == (["x", "y"], expected)


NAMES = "open[0] ship[-1,New-York] at[09:30] a[b[1]] q(1,-2) inflow nancy e1 E gen bin st max free"


@pytest.mark.parametrize("name", NAMES.split())
def test_names(read, name):
    body = f" {name}: x + 3 {name} >= 1\n {name} + y <= 8\nBounds\n {name} <= 4\nGeneral\n {name}"
    core = read(text(body))
    assert (core.column_names, core.row_names) == (["x", "y", name], [name, "HiGHS_R1"])
    assert rows(core) == [(1, [1, 0, 3], inf), (-inf, [0, 1, 1], 8)]
    assert (core.column_upper[2], core.integer.tolist()) == (4, [False, False, True])


@pytest.mark.parametrize(
    ("lists", "integer"),
    [("Binaries\ngen\ny", [False, True, True]), ("bin\n y\ngen\nsemi", [False, True, False])],
)
def test_a_column_named_like_a_header_in_pulps_and_highs_lists(read, lists, integer):
    assert read(text(f"c: gen >= 1\n{lists}")).integer.tolist() == integer


def test_gurobi_parts_its_tokens_by_spaces_alone(read):
    with pytest.warns(UserWarning, match="line 3: 'New-York' and its like are read as names"):
        core = read(GUROBI + text("c: New-York + 2020_x >= -1", "3 New-York"))
    assert (core.column_names, rows(core)) == (["New-York", "2020_x"], [(-1, [1, 1], inf)])


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("x Free", (-inf, inf)),
        ("-Infinity <= x <= +inf", (-inf, inf)),
        ("x >= -1e30\n 4 >= x", (-inf, 4)),
        ("1 <= x\n -3 <= y", (1, inf)),
        ("x = 1\nBinary\n x, y", (1, 1)),
    ],
)
def test_bounds(read, body, expected):
    core = read(text(f"Bounds\n {body}"))
    assert (core.column_lower[0], core.column_upper[0]) == expected


@pytest.mark.parametrize(
    ("body", "message", "bounds"),
    [
        ("Bounds\n -1 <= x <= 5\nBinary\n x", "line 5: 'x' is binary", (0, 1)),
        ("Bounds\n x <= -1", "line 5: no value of 'x' is at least 0 and at most -1", (0, -1)),
        ("Bounds\n x <= 4\n x <= 5", "line 6: this bound replaces an earlier one of 4", (0, 5)),
        ("General\n X", "line 5: 'X' is in no row and has no cost", (0, inf)),
        ("c: x/2 >= 1", "line 4: 'x/2' is read as a name", (0, inf)),
        ("c: 5e-17 x + y >= 1", "line 4: a coefficient of 5e-17 .* zero", (0, inf)),
        ("User Cuts\n c: x >= 1", "line 5: user cuts are left out", (0, inf)),
    ],
)
def test_what_is_doubtful_is_warned_of(read, body, message, bounds):
    with pytest.warns(UserWarning, match=message):
        core = read(text(body))
    assert (core.column_lower[0], core.column_upper[0]) == bounds
    assert not core.matrix[:, [0]].nnz


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("c: x >= 1\n c: y >= 1", "line 5: two rows have the same name, 'c'"),
        ("c: x y >= 1", "line 4: expected .* after 'x', but found 'y'"),
        ("c: x + y\n d: x >= 1", "line 4: expected .* but nothing follows"),
        ("c: x >= 1,5", "line 4: '1,5' is not a number"),
        ("c: 1/2x >= 1", "line 4: '1/2' is not a number"),
        ("c: x >= nan", "line 4: 'nan' is not a number"),
        ("c: x >= demand", "line 4: 'demand' stands only on the right"),
        ("c: x >= 10k", "line 4: 'k' stands only on the right"),
        ("c: 2 (x + y) >= 1", r"line 4: '\(x' is not closed"),
        ("c: 1 <= x >= 2", "line 4: expected one comparison, or a range"),
        ("x >= y\n - x <= 3", "line 5: this may continue the row above"),
        ("c: x + inf >= 1", "line 4: an infinite constant"),
        ("c: x >= 1e30", "line 4: nothing can meet"),
        ("c: 1e15 x >= 1", "line 4: .* below 1e\\+15"),
        ("c: y = 1 -> x >= 1", "line 4: indicator constraints"),
        ("c: x + [ x * y ] >= 1", "line 4: quadratic terms"),
        ("c: x * y >= 1", "line 4: quadratic terms"),
        ("Bounds\n 2 x <= 1", "line 5: a bound must hold one column"),
        ("Semi-Continuous\n x", "line 5: semi-continuous columns"),
        ("SOS\n s: S1 :: x:1 y:2", "line 5: special ordered sets"),
        ("General Constraints\n g: x = ABS ( y )", "line 5: general and piecewise"),
        ("Maximize\n y", "line 4: this is a second objective"),
        ("End\n c: x >= 1", "line 5: text follows End"),
        ("c: gen >= 1\nbinary\ngen\ny", "line 6: 'gen' may be a column or a header"),
    ],
)
def test_faults_are_named_with_their_lines(read, body, message):
    with pytest.raises(InputError, match=f"m.lp, {message}"):
        read(text(body))


def test_the_sense(read):
    core = read("max: 3 + x + x - 1\nSubject to:\n x <= 1\nend", maximise=True)
    assert (core.maximise, core.cost.tolist(), core.constant) == (True, [2], 2)
    with pytest.raises(InputError, match="line 1: the file says to minimise"):
        read(text(""), maximise=True)


def plain_file(chance):
    """Return a file in the part of the format that HiGHS reads rightly."""

    def terms():
        names = chance.choices(["x", "y(1,2)", "z.a", "w_3", "v#1"], k=chance.randint(1, 5))
        space = chance.choice([" ", "\n "])
        return space.join(f"{chance.choice('+-')} {chance.random():.3f} {name}" for name in names)

    body = [
        f" c{row}: {terms()} {chance.choice(['<=', '>=', '='])} {chance.uniform(-9, 9)}"
        for row in range(3)
    ]
    body += [" all: w_3 + v#1 + x + z.a <= 9", "Bounds", " -2 <= x <= 3.5", " z.a free"]
    return text("\n".join([*body, "General\n x\nBinary\n w_3"]), f"{terms()} + 2")


def test_plain_files_have_the_fingerprint_of_highs_reading(read, tmp_path):
    for seed in range(40):
        ours = read(plain_file(random.Random(seed)))
        theirs = model_in(read_model(tmp_path / "m.lp"), "HiGHS's model")
        assert model_digest(ours) == model_digest(theirs), seed


def test_damaged_files_are_read_or_refused_by_line(read):
    chance, refusals = random.Random(0), []
    strays = [*"+-*[]():=<>^/,\n", "inf", "1e999", "free", "End", "\nst\n", "\ngen\n", ""]
    for _ in range(400):
        words = (chance.choice(["", GUROBI]) + plain_file(chance)).split(" ")
        for _ in range(2):
            words[chance.randrange(len(words))] = chance.choice(strays)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                read(" ".join(words))
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 200
    assert all("m.lp, line " in refusal or "cut short" in refusal for refusal in refusals)
