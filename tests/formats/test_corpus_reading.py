import csv

import pytest
from smps_samples import listed, optimum

from pbnb.errors import InputError
from pbnb.formats.read import read_problem
from pbnb.problem.checks import check_instance

pytestmark = pytest.mark.filterwarnings("ignore:.*used as written")


def cases(corpus):
    with (corpus / "cases.tsv").open() as file:
        for case in csv.DictReader(file, delimiter="\t"):
            yield case, [corpus / case[kind] for kind in ("core", "time", "stoch")]


def test_every_case_reads_and_the_small_ones_have_their_known_optima(corpus):
    solved = 0
    for case, paths in cases(corpus):
        if paths[2].stat().st_size > 400_000:
            continue
        instance = listed(*paths)
        check_instance(instance)
        core, count = instance.core, len(instance.scenarios)
        stages = core.integer[: core.first_columns].any(), core.integer[core.first_columns :].any()
        assert case["kind"] == ("mip-recourse" if stages[1] else "mip" if stages[0] else "lp")
        if case["set"] == "quick" and count <= 100 and count * core.columns < 3000:
            known = case["low"] not in ("infeasible", "unbounded")
            expected = pytest.approx(float(case["low"]), rel=2e-6) if known else None
            assert optimum(instance) == expected, case["name"]
            solved += 1
    assert solved >= 20


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ("unsupported/dakota-cc", "chance constraints"),
        ("20term/20", "1,099,511,627,776 scenarios.*--sample"),
        ("ssn/ssn", r"1.02e\+70 scenarios.*--sample"),
        ("gbd/gbd", "646,425 scenarios.*--sample"),
        ("cap41/cap41", "continuous.*--sample"),
    ],
)
def test_refusals(corpus, files, message):
    with pytest.raises(InputError, match=message):
        read_problem(*(corpus / file for file in files.split()))[1].listed()
