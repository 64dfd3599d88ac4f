import numpy as np
import pytest
from smps_samples import read, stoch, write

from pbnb.errors import InputError
from pbnb.formats.read import read_problem
from pbnb.problem.checks import check_instance
from pbnb.problem.model import Instance

INF = np.inf


def models(tmp_path, body):
    instance = read(tmp_path, sto=stoch(body))
    check_instance(instance)
    count = len(instance.scenarios)
    return instance.scenarios.probabilities.tolist(), [instance.scenario(k) for k in range(count)]


def sampled(tmp_path, body, n=2000, seed=1, latin_hypercube=True):
    core, distribution = read_problem(*write(tmp_path, sto=stoch(body)))
    return Instance(core, distribution.sample(n, seed, latin_hypercube))


FORMS = [
    "SCENARIOS DISCRETE {}\n SC a 'ROOT' 1 TOMORROW\n {}",
    "BLOCKS DISCRETE {}\n BL a TOMORROW 1\n {}",
    "INDEP DISCRETE {}\n {} TOMORROW 1",
    "INDEP DISCRETE {}\n {} 1",
]
ENTRIES = [
    ("", "RHS demand 6", lambda m: (m.row_lower[1], m.row_upper[1]), (6, INF)),
    ("", "RIGHT balance 6", lambda m: (m.row_lower[2], m.row_upper[2]), (6, 6)),
    ("", "RHS1 shelf 10", lambda m: (m.row_lower[3], m.row_upper[3]), (2.5, 10)),
    ("", "RNG shelf 1", lambda m: (m.row_lower[3], m.row_upper[3]), (7, 8)),
    ("", "RNG balance -1", lambda m: (m.row_lower[2], m.row_upper[2]), (0, 1)),
    ("", "RHS demand -1e30", lambda m: m.row_lower[1], -INF),
    ("", "RHS cost 6", lambda m: m.constant, -6),
    ("REPLACE", "buy cost 6", lambda m: m.cost[1], 6),
    ("", "bake shelf 6", lambda m: m.matrix[3, 0], 6),
    ("", "buy demand 0", lambda m: m.matrix[1, 1], 0),
    ("", "UP BND waste 6", lambda m: m.column_upper[2], 6),
    ("", "LO BND waste -6", lambda m: m.column_lower[2], -6),
    ("", "FX BND buy 6", lambda m: (m.column_lower[1], m.column_upper[1]), (6, 6)),
    ("ADD", "RHS shelf 2", lambda m: (m.row_lower[3], m.row_upper[3]), (2.5, 10)),
    ("ADD", "waste balance 3", lambda m: m.matrix[2, 2], 2),
    ("MULTIPLY", "RHS shelf 2", lambda m: (m.row_lower[3], m.row_upper[3]), (8.5, 16)),
    ("MULTIPLY", "UP BND buy 2", lambda m: m.column_upper[1], 40),
]


@pytest.mark.parametrize(("operation", "entry", "look", "expected"), ENTRIES)
def test_every_kind_of_entry_in_every_section(tmp_path, operation, entry, look, expected):
    for form in FORMS:
        assert look(models(tmp_path, form.format(operation, entry))[1][0]) == expected


def test_scenarios_inherit_from_their_parents(tmp_path):
    body = """SCENARIOS
 SC a ROOT 0.25 TODAY
  RHS demand 1 balance 2
 SC b a 0.25 TOMORROW extra
  RHS demand 3
 SC c b 0.25 TOMORROW
 SC d ROOT 0.25 TOMORROW"""
    found = [model.row_lower[1:3].tolist() for model in models(tmp_path, body)[1]]
    assert found == [[1, 2], [3, 2], [3, 2], [4, 1]]


def test_blocks_inherit_from_their_first_and_combine_with_independent_data(tmp_path):
    body = """INDEP DISCRETE
  buy cost 1 0.25
  buy cost 2 0.75
BLOCKS DISCRETE
 BL b T 0.5
  RHS demand 1 balance 2
 BL b T 0.25
  RHS balance 5
 BL b T 0.25
  RHS demand 3"""
    probabilities, found = models(tmp_path, body)
    assert [(m.cost[1], *m.row_lower[1:3]) for m in found] == [
        (cost, *sides) for cost in (1, 2) for sides in ((1, 2), (1, 5), (3, 2))
    ]
    assert probabilities == [p * q for p in (0.25, 0.75) for q in (0.5, 0.25, 0.25)]


def test_a_right_hand_side_and_its_range_vary_together(tmp_path):
    body = "SCENARIOS\n SC a ROOT .5 T\n RHS shelf 5\n RNG shelf 1\n SC b ROOT .5 T\n RNG demand 2"
    found = [(m.row_lower[3], m.row_upper[3], m.row_upper[1]) for m in models(tmp_path, body)[1]]
    assert found == [(4, 5, INF), (0.5, 8, 6)]


def test_a_first_stage_value_common_to_all_scenarios_moves_into_the_core(tmp_path):
    body = "SCENARIOS\n SC a ROOT 0.5 TODAY\n RHS oven 3\n SC b a 0.5 TOMORROW\n RHS demand 1"
    assert [model.row_upper[0] for model in models(tmp_path, body)[1]] == [3, 3]


def test_probabilities_near_one_are_used_as_written(tmp_path):
    with pytest.warns(UserWarning, match="sum to 1.0005"):
        probabilities, _ = models(tmp_path, "INDEP\n RHS demand 1 0.5\n RHS demand 2 0.5005")
    assert probabilities == [0.5, 0.5005]


HEAD = "SCENARIOS\n SC a ROOT 1 T\n"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (HEAD + " sell cost 1", "line 4: 'sell' is not a column"),
        (HEAD + " RHS demnd 1", "line 4: 'demnd' is not a row"),
        (HEAD + " UP BND sell 1", "line 4: 'sell' is not a column"),
        (HEAD + " RHS demand", "line 4: expected a column or RHS"),
        (HEAD + " RHS demand 1\n RHS demand 2", "line 4: this entry is given again"),
        (HEAD + " RHS demand 1e30", "scenario 'a': the lower bound of row 'demand' is inf"),
        (HEAD + " SC a ROOT 0 T", "line 4: scenario 'a' is declared twice"),
        (HEAD + " SC b c 0 T", "line 4: the parent 'c'"),
        (HEAD + " SC b a -0.5 T", "line 4: the probability '-0.5' is negative"),
        (HEAD + " SC b a 0.002 T", "the scenarios sum to 1.002"),
        (HEAD + " SC b a 0 T\n bake oven 7", "'bake' in row 'oven' is in the first stage"),
        (HEAD + " RHS demand 1\nINDEP\n RHS demand 2 1", "already has an independent law"),
        ("SCENARIOS\n RHS demand 1", "line 3: expected SC"),
        ("INDEP\n RHS demand 1 0.5", "line 3: the probabilities of 'RHS demand' sum to 0.5"),
        ("INDEP NORMAL\n RHS demand 1 -2", "line 3: NORMAL takes a mean and a variance"),
        ("INDEP UNIFORM\n RHS demand 3 2", "line 3: UNIFORM takes a lower end"),
        ("INDEP NORMAL\n RHS oven 1 2", "line 3: the upper bound of row 'oven' is in the first"),
        ("INDEP CAUCHY\n RHS demand 1 2", "line 2: INDEP with the law 'CAUCHY' is not supported"),
        ("CHANCE\n G CC1 demand 0.9", "line 2: chance constraints"),
        ("SCENARIOS", "no INDEP, BLOCKS or SCENARIOS section gives any random data"),
    ],
)
def test_faults_are_named(tmp_path, body, message):
    with pytest.raises(InputError, match=rf"bakery\.sto.*{message}"):
        read(tmp_path, sto=stoch(body))


@pytest.mark.parametrize(
    ("law", "first", "second", "mean", "variance"),
    [
        ("UNIFORM", 2, 8, 5, 3),
        ("NORMAL", 10, 4, 10, 4),
        ("NORMAL ADD", 10, 4, 14, 4),
        ("NORMAL MULTIPLY", 10, 4, 40, 64),
        ("GAMMA", 2, 3, 6, 12),
        ("BETA", 2, 6, 0.25, 12 / (64 * 9)),
        ("LOGNORM", 1, 0.04, np.exp(1.02), (np.exp(0.04) - 1) * np.exp(2.04)),
    ],
)
def test_continuous_laws_have_their_moments(tmp_path, law, first, second, mean, variance):
    values = sampled(tmp_path, f"INDEP {law}\n RHS demand {first} T {second}").scenarios.values
    assert values.shape == (2000, 1)
    assert values.mean() == pytest.approx(mean, rel=1e-3)
    assert values.var() == pytest.approx(variance, rel=2e-2)


def test_a_continuous_right_hand_side_moves_both_sides_of_its_row(tmp_path):
    body = "INDEP UNIFORM\n RHS balance 2 3\n RHS shelf 20 21\n RHS cost 5 6"
    model = sampled(tmp_path, body, n=3).scenario(1)
    assert 2 < model.row_lower[2] == model.row_upper[2] < 3
    assert 20 < model.row_upper[3] == pytest.approx(model.row_lower[3] + 7.5)
    assert -6 < model.constant < -5


def test_a_linear_block_gives_correlated_data(tmp_path):
    body = """BLOCKS LINTR
 BL b T
  buy cost 10
  RHS demand 20
 RV u NORMAL 0 T 1
  buy cost 1
  RHS demand 2
 RV v NORMAL 0 T 1
  RHS demand 1"""
    values = sampled(tmp_path, body).scenarios.values
    assert values.mean(axis=0) == pytest.approx([10, 20], abs=0.01)
    assert np.cov(values.T) == pytest.approx(np.array([[1, 2], [2, 5]]), rel=0.06)


def test_a_latin_hypercube_fills_every_slice(tmp_path):
    body = "INDEP UNIFORM\n RHS demand 0 20\nINDEP\n buy cost 1 .25\n buy cost 2 0\n buy cost 3 .75"
    costs, demands = sampled(tmp_path, body, n=20).scenarios.values.T
    assert sorted(np.floor(demands)) == list(range(20))
    assert sorted(costs) == [1] * 5 + [3] * 15


def test_a_sample_follows_its_seed_and_its_probabilities(tmp_path):
    body = "INDEP\n buy cost 0 .1\n buy cost 1 .9\n RHS demand 0 .5\n RHS demand 1 .5"
    first, again, other = (sampled(tmp_path, body, 50_000, s, False).scenarios for s in (1, 1, 2))
    assert np.array_equal(first.values, again.values)
    assert not np.array_equal(first.values, other.values)
    assert first.probabilities @ first.values == pytest.approx([0.9, 0.5], abs=0.01)
    assert abs(np.corrcoef(first.values.T)[0, 1]) < 0.02


def test_what_cannot_be_listed_gets_the_advice_to_sample(tmp_path):
    with pytest.raises(InputError, match=r"continuous.*--sample"):
        read(tmp_path, sto=stoch("INDEP NORMAL\n RHS demand 1 2"))
    data = ["RHS demand", "RHS shelf", "buy cost", "waste cost", "bake shelf"]
    body = "\n".join(f" {datum} {value} 0.01" for datum in data for value in range(100))
    with pytest.raises(InputError, match=r"10,000,000,000 scenarios.*--sample"):
        read(tmp_path, sto=stoch(f"INDEP\n{body}"))
    with pytest.raises(InputError, match="smaller sample"):
        sampled(tmp_path, f"INDEP\n{body}", n=10**12)


def test_a_parent_in_another_letter_case(tmp_path):
    body = "SCENARIOS\n SC Ab ROOT .5 T\n RHS demand 7\n SC aB ROOT .25 T\n SC c {} .25 T"
    for text in (body.format("Ab"), body.format("AB").replace("aB", "b")):
        assert read(tmp_path, sto=stoch(text)).scenario(2).row_lower[1] == 7
    with pytest.raises(InputError, match="line 6: the parent 'AB' may be 'Ab' or 'aB'"):
        read(tmp_path, sto=stoch(body.format("AB")))
