import numpy as np
import pytest
from smps_samples import CORE, TIME, contents, optimum, read, stoch

from pbnb.errors import InputError
from pbnb.formats.mps import read_mps

INF = np.inf


def test_every_datum_of_the_sample(tmp_path):
    instance = read(tmp_path)
    core = instance.core
    assert (core.name, core.first_columns, core.first_rows) == ("bakery", 1, 1)
    assert core.column_names == ["bake", "buy", "waste"]
    assert core.row_names == ["oven", "demand", "balance", "shelf"]
    assert core.cost.tolist() == [2, 5, 0.5]
    assert core.matrix.toarray().tolist() == [[1, 0, 0], [1, 1, 0], [0, 1, -1], [0, 1, 0]]
    assert core.row_lower.tolist() == [-INF, 4, 1, 0.5]
    assert core.row_upper.tolist() == [10, INF, 1, 8]
    assert core.column_upper.tolist() == [9, 20, INF]
    assert core.integer.tolist() == [True, False, False]
    # Bake 2; buy 1 when calm, and 5.5 in a rush, of which 4.5 is waste.
    assert optimum(instance) == pytest.approx(4 + 0.75 * 5 + 0.25 * (33 + 2.25))


@pytest.mark.parametrize(
    ("row", "width", "bounds"),
    [
        ("demand", 2, (4, 6)),
        ("demand", -2, (4, 6)),
        ("shelf", -2, (6, 8)),
        ("shelf", 0, (8, 8)),
        ("shelf", 1e30, (-INF, 8)),
        ("balance", 2, (1, 3)),
        ("balance", -2, (-1, 1)),
    ],
)
def test_ranges(tmp_path, row, width, bounds):
    core = read(tmp_path, cor=CORE.replace("shelf     7.5", f"{row} {width}")).core
    index = core.row_names.index(row)
    assert (core.row_lower[index], core.row_upper[index]) == bounds


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("LO BND buy -3", (-3, INF, False)),
        ("FX BND buy 2", (2, 2, False)),
        ("FR BND buy", (-INF, INF, False)),
        ("MI BND buy", (-INF, INF, False)),
        ("MI BND buy 0\n UP BND buy -1", (-INF, -1, False)),
        ("UP BND buy 4\n PL BND buy", (0, INF, False)),
        ("BV BND buy", (0, 1, True)),
        ("BV buy 1", (0, 1, True)),
        ("LI BND buy 2\n UI BND buy 5", (2, 5, True)),
        ("UP buy 1.5D1", (0, 15, False)),
        ("LO BND buy -1e+30\n UP BND buy Infinity", (-INF, INF, False)),
    ],
)
def test_bounds(tmp_path, lines, expected):
    core = read(tmp_path, cor=CORE.replace("UP BND       buy       20", lines)).core
    assert (core.column_lower[1], core.column_upper[1], core.integer[1]) == expected


def test_defaults_on_which_solvers_differ_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="negative upper bound.*'buy'"):
        assert read(tmp_path, cor=CORE.replace("  20", "  -2")).core.column_lower[1] == -INF
    with pytest.warns(UserWarning, match="without bounds is binary.*'bake'"):
        core = read(tmp_path, cor=CORE.replace(" UP BND       bake      9\n", "")).core
    assert core.column_upper[0] == 1


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", "objsense\nmax"])
def test_sense_and_constant(tmp_path, sense):
    text = CORE.replace("ROWS", f"{sense}\nROWS").replace("RANGES", "    RHS cost -7\nRANGES")
    core = read(tmp_path, cor=text).core
    assert (core.maximise, core.constant, core.cost[0]) == (True, 7, 2)


def test_later_free_rows_are_dropped_unless_named_as_the_objective(tmp_path):
    text = CORE.replace(" L  shelf", " N  note\n L  shelf").replace("RHS\n", " waste note 3\nRHS\n")
    assert contents(read(tmp_path, cor=text)) == contents(read(tmp_path))
    core = read(tmp_path, cor=text.replace("ROWS", "OBJNAME note\nROWS")).core
    assert core.cost.tolist() == [0, 0, 3]


def test_fixed_form_names_hold_spaces(tmp_path):
    def spaced(text):
        return text.replace("demand", "de man").replace("buy", "b y")

    body = "INDEP DISCRETE\n    RHS       de man    9                        1"
    instance = read(tmp_path, cor=spaced(CORE), tim=spaced(TIME), sto=stoch(body))
    assert instance.core.column_names[1] == "b y"
    assert instance.core.row_names[1] == "de man"
    assert instance.scenario(0).row_lower[1] == 9


@pytest.mark.parametrize("name", ["NAME", "ROWS", "SC", "BL", "UP", "RANGES", "1", "a*b", "größe"])
def test_a_column_may_be_named_like_a_keyword(tmp_path, name):
    body = f"SCENARIOS\n SC a ROOT 1 T\n {name} cost 6 demand 2"
    texts = {"cor": CORE.replace("buy", name), "tim": TIME.replace("buy", name)}
    model = read(tmp_path, sto=stoch(body), **texts).scenario(0)
    assert (model.column_names[1], model.cost[1], model.matrix[1, 1]) == (name, 6, 2)


@pytest.mark.parametrize("header", ["", "LP", "IP", "2"])
def test_time_file_headers_and_the_objective_as_first_row(tmp_path, header):
    text = TIME.replace("IMPLICIT", header).replace("TIME ", "NAME ").replace("oven", "cost")
    assert contents(read(tmp_path, tim=text)) == contents(read(tmp_path))


EXPLICIT = """TIME bakery
PERIODS EXPLICIT
 ONE
 TWO
ROWS
 cost ONE
 shelf TWO
 oven ONE
 demand TWO
 balance TWO
COLUMNS
 bake ONE
 buy TWO
 waste TWO
ENDATA
"""


def test_an_explicit_time_file_reorders_the_core(tmp_path):
    lines = CORE.split("\n")
    shuffled = lines[:3] + lines[4:7] + lines[3:4] + lines[7:8] + lines[12:15] + lines[8:12]
    instance = read(tmp_path, cor="\n".join(shuffled + lines[15:]), tim=EXPLICIT)
    assert contents(instance) == contents(read(tmp_path))
    with pytest.raises(InputError, match="column 'waste' has no period"):
        read(tmp_path, tim=EXPLICIT.replace(" waste TWO\n", ""))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" G  demand", " X  demand", "line 5: expected a row's type"),
        (" L  shelf", " L  oven", "line 7: row 'oven' is declared twice"),
        ("bake      demand", "bake      demnd", "line 11: 'demnd' is not a row"),
        ("bake      demand", "bake      oven", "line 11: this column already has an entry"),
        ("0.5", "0,5", "line 15: '0,5' is not a number"),
        ("0.5", "nan", "line 15: 'nan' is not a number"),
        ("0.5", "1_0", "line 15: '1_0' is not a number"),
        ("0.5", "1e30", "line 15: the coefficient '1e30' is infinite"),
        ("balance   -1", "balance", "line 15: expected a column's name"),
        ("balance   -1", "balance 1e16", "'waste' in row 'balance' is 1e.16"),
        ("RHS       balance", "RHS       oven", "line 17: row 'oven' is given another value"),
        ("RHS       balance", "OTHER     balance", "line 18: 'OTHER' is a second vector"),
        ("BND       buy", "BND       sell", "line 23: 'sell' is not a column"),
        ("buy       20", "buy", "line 23: expected a bound's type"),
        ("UP BND       buy", "SC BND       buy", "line 23: semi-continuous"),
        ("UP BND       buy       20", "LO BND buy 1e30", "lower bound of column 'buy' is inf"),
        ("ENDATA", "QUADOBJ\n buy buy 1\nENDATA", "line 24: quadratic terms"),
        ("'INTORG'", "'SOSORG'", "line 9: the marker"),
        ("ROWS", "OBJSENSE\n UP\nROWS", "line 2: the objective's sense is 'UP'"),
    ],
)
def test_faults_in_the_core_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"bakery\.cor.*{message}"):
        read(tmp_path, cor=CORE.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("buy ", "sell", "line 4: 'sell' is not a column"),
        ("demand", "balance", "first-stage row 'demand' holds second-stage column 'buy'"),
        ("    bake ", "    waste", "line 3: the first period must start at .*'bake'"),
        ("ENDATA", " waste shelf LATER\nENDATA", "line 4: row 'balance' .* of a later one"),
        ("    buy ", "*   buy ", "must list two stages"),
    ],
)
def test_faults_in_the_time_file_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"bakery\.tim.*{message}"):
        read(tmp_path, tim=TIME.replace(old, new))


def test_maximise_is_for_a_core_that_does_not_say_to_minimise(tmp_path):
    path = tmp_path / "m.mps"
    path.write_text("*SENSE:Maximize\n" + CORE)
    assert read_mps(path, maximise=True).core.maximise
    with pytest.warns(UserWarning, match="line 1: only a comment says to maximise"):
        assert not read_mps(path).core.maximise
    path.write_text(CORE.replace("ROWS", "OBJSENSE\n MIN\nROWS"))
    with pytest.raises(InputError, match="line 2: the file says to minimise"):
        read_mps(path, maximise=True)
