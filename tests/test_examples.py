"""The examples and the manual's Python blocks run, and their assertions hold."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from capmodel.cli import main

ROOT = Path(__file__).parent.parent
BLOCKS = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL))
}


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(path, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("page", BLOCKS)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("page.py").write_text("\n".join(BLOCKS[page]), encoding="utf-8")
    assert runpy.run_path("page.py", run_name="__main__")["cm"]


def test_the_readmes_output_is_real(tmp_path, capsys):
    (tmp_path / "page.py").write_text(BLOCKS["README.md"][0], encoding="utf-8")
    runpy.run_path(str(tmp_path / "page.py"))
    shown = (ROOT / "README.md").read_text(encoding="utf-8").split("```text\n")[1]
    (_, printed), (_, expected) = (text.split()[:2] for text in (capsys.readouterr().out, shown))
    assert float(printed) == pytest.approx(float(expected), abs=1e-7)


def test_the_manuals_commands(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")
    commands = re.findall(r"^capmodel (.*)", page, re.MULTILINE)
    assert {main(command.split()) for command in commands} == {0}


@pytest.mark.slow
def test_the_notebook(tmp_path):
    # In a process of its own, because Jupyter's client leaves event loops and sockets behind.
    code = (
        "import sys, nbclient, nbformat;"
        "book = nbclient.execute(nbformat.read(sys.argv[1], 4), timeout=120);"
        "print(*(kind for c in book.cells for o in c.get('outputs', []) for kind in o['data']))"
    )
    env = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    env |= {"JUPYTER_DATA_DIR": str(tmp_path), "IPYTHONDIR": str(tmp_path)}
    command = [sys.executable, "-c", code, ROOT / "examples" / "tutorial.ipynb"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    assert (done.stdout.count("image/png"), done.stdout.count("text/latex")) == (4, 1)


@pytest.mark.slow
def test_the_output_on_extending_is_real(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("page.py").write_text("\n".join(BLOCKS["extending.md"]), encoding="utf-8")
    runpy.run_path("page.py")
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    assert capsys.readouterr().out == "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL))


@pytest.mark.slow
@pytest.mark.parametrize("page", ["physical.md", "choosing.md", "results.md"])
def test_the_output_under_a_block_is_real(page, capsys):
    text, names = (ROOT / "docs" / page).read_text(encoding="utf-8"), {}
    for code, shown in re.findall(
        r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", text, re.DOTALL
    ):
        exec(code, names)
        printed = capsys.readouterr().out
        assert printed == shown or not shown
