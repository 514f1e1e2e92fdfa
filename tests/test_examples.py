"""The examples and the manual's Python blocks run, and their assertions hold."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from printed import OUTPUTS, assert_alike, outputs, pages, pictures, run_example

from capmodel.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [page for page in pages() if "```python" in page.read_text(encoding="utf-8")]


def timeless(text):
    """Less the table of a cross-check, whose times and solvers are those of one machine."""
    return re.sub(r"(?m)^ +lower +upper +iterations.*(\n.+)*", "", text)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed, stored = run_example(path), OUTPUTS / path.stem
    assert_alike(timeless(printed), timeless((stored / "printed.txt").read_text(encoding="utf-8")))
    assert {x.name for x in tmp_path.glob("*.png")} == {x.name for x in stored.glob("*.png")}


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for printed, shown in outputs(page):
        assert_alike(printed, shown[1] if shown else "")
    assert pictures(page) == {path.name for path in tmp_path.glob("*.png")}


def test_the_manuals_commands(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")
    commands = re.findall(r"^capmodel (.*)", page, re.MULTILINE)
    assert {main(command.split()) for command in commands} == {0}


@pytest.mark.slow
def test_the_notebook(tmp_path):
    # In a process of its own, because Jupyter's client leaves event loops and sockets behind.
    shutil.copy(stored := ROOT / "examples" / "tutorial.ipynb", fresh := tmp_path / stored.name)
    env = os.environ | {"JUPYTER_DATA_DIR": str(tmp_path), "IPYTHONDIR": str(tmp_path)}
    command = [sys.executable, ROOT / "tests" / "printed.py", fresh]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    own, shown = (
        [x["data"] for cell in book["cells"] for x in cell.get("outputs", ())]
        for book in (json.loads(path.read_text(encoding="utf-8")) for path in (fresh, stored))
    )
    assert [sum(kind in x for x in own) for kind in ("image/png", "text/latex")] == [4, 1]
    for pair in zip(own, shown, strict=True):
        assert_alike(*(timeless("".join(x["text/plain"])) for x in pair))


def test_the_course_is_stored_with_its_outputs():
    cells = json.loads((ROOT / "examples" / "first_course.ipynb").read_text(encoding="utf-8"))
    code = [cell for cell in cells["cells"] if cell["cell_type"] == "code"][1:]
    assert all(cell["outputs"] and len(cell["source"]) <= 2 for cell in code)


@pytest.mark.slow
def test_the_courses_outputs_are_real():
    cells = json.loads((ROOT / "examples" / "first_course.ipynb").read_text(encoding="utf-8"))
    names, compared = {}, 0
    for cell in (cell for cell in cells["cells"] if cell["cell_type"] == "code"):
        *before, last = cell["source"]
        stored = [x["data"]["text/plain"] for x in cell["outputs"] if "execution_count" in x]
        exec("".join(before if stored else cell["source"]), names)
        for text in stored:
            assert_alike(repr(eval(last, names)), "".join(text))
            compared += 1
    assert compared > 10
