import gzip
import re
import tracemalloc

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from smps_samples import CORE, STOCH, TEXTS, contents, listed, read, write

from pbnb.errors import InputError
from pbnb.formats import lines
from pbnb.formats.text import read_text
from pbnb.problem import limits
from pbnb.problem.checks import check_instance

SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: f"* café\n{text}".encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "no indents": lambda text: re.sub("(?m)^ +", "", text),
    "all indented": lambda text: re.sub("(?m)^", " ", text),
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "comments": lambda text: text.replace("\n", "\n*RHS demand 1\n  * note\n"),
    "dollar comments": lambda text: text.replace("\n", " $ note\n"),
    "no last line feed": lambda text: text.rstrip(),
    "ctrl-z": lambda text: text + "\x1a",
    "enddata": lambda text: text.replace("ENDATA", "ENDDATA"),
    "lower-case headers": lambda text: re.sub("(?m)^[A-Z]+", lambda word: word[0].lower(), text),
    "typeset": lambda text: text.replace("-1", "\u22121").replace("'MARKER'", "\u2018MARKER\u2019"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, way):
    saved = {ending: SAVED_AS[way](text) for ending, text in TEXTS.items()}
    assert contents(read(tmp_path, **saved)) == contents(read(tmp_path))


def test_names_in_a_code_page_are_read_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="line 15: the text is not UTF-8"):
        core = read(tmp_path, cor=CORE.replace("waste", "déchet").encode("cp1252")).core
    assert core.column_names[2] == "déchet"


@pytest.mark.parametrize("size", [1, 7, 40])
def test_where_chunks_end_changes_nothing(tmp_path, monkeypatch, size):
    expected = contents(read(tmp_path))
    monkeypatch.setattr(lines, "_CHUNK_BYTES", size)
    assert contents(read(tmp_path)) == expected
    with pytest.raises(InputError, match="line 15: 'x' is not a number"):
        read(tmp_path, cor=CORE.replace("0.5", "x"))


@pytest.mark.parametrize("ending", TEXTS)
def test_no_truncated_file_is_read(tmp_path, ending):
    text = TEXTS[ending].rstrip()
    ends = {found.end() + step for found in re.finditer("\n", text) for step in (-2, 0)}
    packed = gzip.compress(text.encode())
    cuts = [text[:end] for end in (0, *ends, len(text) - 1)]
    for cut in cuts + [packed[:end] for end in (2, 12, len(packed) // 2, len(packed) - 1)]:
        with pytest.raises(InputError, match=rf"bakery\.{ending}"):
            read(tmp_path, **{ending: cut})


def test_two_files_joined_are_not_read_as_the_first(tmp_path):
    with pytest.raises(InputError, match="line 9: a section follows ENDATA"):
        read(tmp_path, sto=STOCH + STOCH)
    with pytest.warns(UserWarning, match="line 9: text after ENDATA"):
        assert len(read(tmp_path, sto=STOCH + "Sent from my desk").scenarios) == 2


def test_what_is_not_a_text_file_is_named(tmp_path):
    with pytest.raises(InputError, match="missing: cannot be read: No such file"):
        read_text(tmp_path / "missing")
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path)
    with pytest.raises(InputError, match=r"not a text file"):
        read(tmp_path, cor=b"PK\x03\x04\x14\0\0\0\xff\xfe")


def test_a_compression_bomb_is_refused_in_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**27)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * 2**20) * 2**12)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over the limit of 134,217,728 bytes"):
            read_text(tmp_path / "bomb.gz")
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()


def test_a_large_compressed_file_is_read_whole(tmp_path):
    (tmp_path / "large.gz").write_bytes(gzip.compress(b"x" * 2**20) * 33)
    assert len(read_text(tmp_path / "large.gz")) == 33 * 2**20


def test_other_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 1,073,741,824 bytes"):
        read_text(tmp_path / "huge")
    for length in (limits.LINE_BYTES, 3_000_000):
        with pytest.raises(InputError, match="line 15: the line is over the limit"):
            read(tmp_path, cor=CORE.replace("waste", "w" * length))
    monkeypatch.setattr(limits, "TABLE_VALUES", 3)
    with pytest.raises(InputError, match=r"bakery\.sto.*2 scenarios of 2 random data"):
        read(tmp_path)
    monkeypatch.setattr(limits, "SCENARIOS", 1)
    with pytest.raises(InputError, match=r"bakery\.sto.*2 scenarios are over the limit of 1"):
        read(tmp_path)


def test_ways_to_name_the_three_files(tmp_path):
    core, time, stoch = write(tmp_path)
    expected = contents(listed(core, time, stoch))
    assert contents(listed(stoch, core, time)) == expected
    stoch = stoch.rename(tmp_path / "bakery.stoch.gz")
    core = core.rename(tmp_path / "bakery.MPS")
    for path in (tmp_path, tmp_path / "bakery", core):
        assert contents(listed(path)) == expected
    (tmp_path / "other.sto").write_text(STOCH)
    with pytest.raises(InputError, match=r"2 stoch files \(bakery.stoch.gz, other.sto\)"):
        listed(tmp_path)
    (tmp_path / "all.smps").write_text("bakery.MPS\r\nbakery.tim\r\n\r\nother.sto")
    assert contents(listed(tmp_path / "all.smps")) == contents(listed(tmp_path)) == expected
    with pytest.raises(InputError, match="no core file"):
        listed(tmp_path / "other")
    with pytest.raises(InputError, match="nothing: no such"):
        listed(tmp_path / "nothing")
    with pytest.raises(InputError, match="got 2 paths"):
        listed(core, time)


WORDS = sorted(
    {word for text in TEXTS.values() for word in text.split()}
    | {"", "\n", "*", "0", "-1e30", "1e30", "nan", "FX", "FR", "BV", "BL", "RV", "ADD", "MULTIPLY"}
    | {"\nINDEP", "\nBLOCKS", "NORMAL", "LINTR", "EXPLICIT", "\nOBJSENSE", "\nOBJNAME"}
)
EDITS = st.tuples(st.sampled_from(list(TEXTS)), st.integers(0, 90), st.sampled_from(WORDS))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(
    max_examples=200,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_any_edit_gives_a_sound_problem_or_an_error_that_names_a_file(tmp_path, edits):
    texts = dict(TEXTS)
    for ending, place, word in edits:
        words = list(re.finditer(r"\S+", texts[ending]))
        start, end = words[place % len(words)].span()
        texts[ending] = texts[ending][:start] + word + texts[ending][end:]
    try:
        instance = read(tmp_path, **texts)
    except InputError as error:
        assert str(error).startswith(str(tmp_path / "bakery."))
    else:
        check_instance(instance)


@pytest.mark.parametrize("kind", ["cor", "tim", "sto"])
@pytest.mark.parametrize("note", [" $note", "\t$two words", " $", " $note 5", "\n$a whole line"])
def test_a_comment_may_touch_its_dollar(tmp_path, kind, note):
    texts = {key: text.replace("buy", "$buy") for key, text in TEXTS.items()}
    noted = texts | {
        kind: texts[kind].replace("\n", f"{note}\n").rpartition("ENDATA")[0] + "ENDATA"
    }
    instance = read(tmp_path, **noted)
    assert instance.core.column_names[1] == "$buy"
    assert contents(instance) == contents(read(tmp_path, **texts))
