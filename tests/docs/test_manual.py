"""The manual's examples run, what it names exists, and its site builds."""

import json
import re
import shutil
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import pbnb
from pbnb.common.techniques import TECHNIQUES
from pbnb.options import SETTINGS, flag

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "bench/README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(<!-- needs: [^\n]+ -->\n)?```(\w*)\n(.*?)^```$", re.M | re.S)
# `timeout` ends a block's whole process group, and so any mpiexec in it.
SHELL = ["timeout", "--kill-after=5", "150", "bash", "-euxo", "pipefail", "-c"]


def name(page):
    return str(page.relative_to(ROOT))


def script(text):
    """Return a page's blocks as one program, so that each sees the files and names before it."""
    shell = SHELL if shutil.which("timeout") else SHELL[3:]
    parts = [
        code if kind == "python" else f"__import__('subprocess').check_call({[*shell, code]!r})"
        for needs, kind, code in BLOCK.findall(text)
        if kind in ("sh", "python") and not needs
    ]
    return "\n".join(parts)


@pytest.fixture
def follow(run, tmp_path):
    def follow(text):
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
        (tmp_path / "page.py").write_text(script(text), encoding="utf-8")
        return run(sys.executable, "page.py", cwd=tmp_path, timeout=300)

    return follow


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if script(read(page))], ids=name)
def test_every_example_runs(page, follow):
    done = follow(read(page))
    assert done.returncode == 0, done.stdout + done.stderr


def test_blocks_run_in_order_until_one_fails(follow):
    done = follow(
        "```sh\necho one > said\n```\n"
        "<!-- needs: a cluster -->\n```sh\necho skipped > said\n```\n"
        "```python\nprint(open('said').read())\n```\n"
        "```sh\nfalse\necho two\n```\n"
    )
    assert done.returncode != 0
    assert done.stdout.split() == ["one"]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_what_a_page_names_exists(page):
    text = read(page)
    kinds = {kind for _, kind, _ in BLOCK.findall(text)}
    assert kinds <= {"sh", "python", "text", "csv", "ini"}, "such a block would never be run"
    prose = BLOCK.sub("", text)
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]+)', prose):
        assert (page.parent / link).exists(), link
    places = r"`((?:pbnb|models|tests|docs|bench|oracle)/[\w/.-]*)(?::(\w+))?`"
    for path, symbol in re.findall(places, prose):
        assert (ROOT / path).exists(), path
        if symbol:
            assert re.search(rf"(def|class) {symbol}\b", read(ROOT / path)), f"{path}:{symbol}"


def test_every_key_of_a_result_is_described(run, bakery, tmp_path):
    done = run("pbnb", "solve", bakery, "--method", "tree", "--json", tmp_path / "result.json")
    assert done.returncode == 0, done.stderr
    result = json.loads(read(tmp_path / "result.json"))
    statistics = result["statistics"]
    keys = {*result, *statistics, *statistics["ranks"][0], *result["history"][0]}
    keys |= {each.name for each in fields(pbnb.Evaluation)}
    assert (
        keys - set(re.findall(r"`(\w+)`", BLOCK.sub("", read(ROOT / "docs/results.md")))) == set()
    )


def test_the_site_builds_without_warnings(run, tmp_path):
    pytest.importorskip("mkdocs", reason="the docs extra is not installed")
    done = run(sys.executable, "-m", "mkdocs", "build", "--strict", "-d", tmp_path, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    expected = {
        "options": [*map(flag, SETTINGS), *TECHNIQUES],
        "commands": ["pbnb airlift price", "--ranks-per-node"],
        "api": [*(f"pbnb.{each}" for each in pbnb.__all__), "Problem.from_arrays"],
        "how-it-works": ["Balancer to every rank"],
    }
    for page, words in expected.items():
        html = read(tmp_path / f"{page}.html")
        assert [word for word in words if word not in html] == []
