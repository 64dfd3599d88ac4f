"""Fuzz the problem readers: `python tests/fuzz/fuzz_problem_files.py -max_total_time=120`.

Every input must give an InputError, or a problem that can be sampled, described, written and read
again. Needs `pip install atheris`. Arguments go to libFuzzer; a file among them is run once.
"""

import random
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

sys.path[:0] = [str(Path(__file__).parents[2]), str(Path(__file__).parents[1] / "formats")]

with atheris.instrument_imports(include=["pbnb"]):
    from smps_samples import TEXTS, stoch, write

    from pbnb.errors import InputError
    from pbnb.formats.lp import read_lp
    from pbnb.formats.notes import read_names, read_nonants, read_probabilities
    from pbnb.formats.read import read_problem
    from pbnb.formats.write import write_smps
    from pbnb.problem.checks import check_instance
    from pbnb.problem.model import Instance
    from pbnb.problem.summary import describe

#: An input's first byte says which file the rest is.
KINDS = ("cor", "tim", "sto", "names", "probabilities", "nonants", "lp")
SEEDS = [
    *TEXTS.items(),
    ("cor", TEXTS["cor"].replace("ROWS", "OBJSENSE\n MAX\nOBJNAME\n cost\nROWS")),
    ("cor", TEXTS["cor"].replace("waste", "wa te").replace("ENDATA", " MI BND buy\nENDATA")),
    (
        "tim",
        "TIME\nPERIODS EXPLICIT\n A\n B\nROWS\n oven A\n demand B\n balance B\n shelf B\n"
        "COLUMNS\n bake A\n buy B\n waste B\nENDATA\n",
    ),
    ("sto", stoch("INDEP DISCRETE ADD\n RHS shelf 1 T .5\n RHS shelf 2 .5\n FX B buy 1 1")),
    ("sto", stoch("BLOCKS\n BL b T .5\n RNG shelf 2\n RHS cost 1\n BL b T .5\n bake shelf 1")),
    ("sto", stoch("INDEP NORMAL MULTIPLY\n RHS balance 1 2\nINDEP GAMMA\n UP B buy 1 T 2")),
    ("sto", stoch("BLOCKS LINTR\n BL b T\n buy cost 1\n RV u BETA 1 T 2\n RHS shelf 2")),
    ("lp", "max\n x[0] + 2 y\nst\n c: 1 <= x[0] - y + 3 <= 5\nbounds\n y free\ngen\n y\nend\n"),
    ("names", "# first\nb*\nwaste\n"),
    ("probabilities", "name;p\na.lp;1/4\nb;75%\n"),
    ("nonants", '{"scenarioData":{"scenProb":1},"treeData":{"nodes":{"ROOT":{"nonAnts":["x"]}}}}'),
]


LINES = [line for _, text in SEEDS for line in text.encode().split(b"\n")]
WORDS = [*b" ".join(LINES).split(), b"", b"0", b"1e30", b"-1e30", b"1e19", b"1e-320", b"LOGNORM"]


def mutate(data, most, seed):
    """Mostly change whole words and lines: few changes of bytes get past the first check."""
    chance = random.Random(seed)
    lines = data[1:].split(b"\n")
    at, way = chance.randrange(len(lines)), chance.randrange(6)
    if way == 0:
        return atheris.Mutate(data, most)
    if way == 1:
        del lines[at]
    elif way == 2:
        lines.insert(at, chance.choice(LINES))
    else:
        words = lines[at].split(b" ")
        filled = [index for index, word in enumerate(words) if word]
        words[chance.choice(filled or [0])] = chance.choice(WORDS)
        lines[at] = b" ".join(words)
    return (data[:1] + b"\n".join(lines))[:most]


def read_one(folder, data):
    kind, text = KINDS[data[0] % len(KINDS)] if data else "cor", data[1:]
    note = folder / "note"
    note.write_bytes(text)
    try:
        if kind == "names":
            read_names(note, ["bake", "buy", "waste"], "column")
        elif kind == "probabilities":
            read_probabilities(note, {"a": Path("a.lp"), "b": Path("b.lp")})
        elif kind == "nonants":
            read_nonants(note)
        elif kind == "lp":
            read_lp(note)
        if kind not in TEXTS:
            return
        core, distribution = read_problem(*write(folder, **{kind: text}))
        instance = Instance(core, distribution.sample(3, 0))
        check_instance(instance)
    except InputError:
        return
    describe(instance)
    write_smps(instance, folder / "again")
    assert read_problem(folder / "again")[1].count == 3


def main():
    warnings.simplefilter("ignore", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as scratch:
        seeds = Path(scratch, "seeds")
        seeds.mkdir()
        for index, (kind, text) in enumerate(SEEDS):
            (seeds / str(index)).write_bytes(bytes([KINDS.index(kind)]) + text.encode())
        has_input = any(not argument.startswith("-") for argument in sys.argv[1:])
        arguments = sys.argv if has_input else [*sys.argv, str(seeds)]
        atheris.Setup(arguments, lambda data: read_one(Path(scratch), data), custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
