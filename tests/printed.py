"""The outputs that the manual shows under its code, and whether they are what the code prints.

Run this file as a script, with or without some pages or examples, to write the outputs that differ,
and the pictures, anew.
"""

import contextlib
import io
import os
import re
import runpy
import shutil
import sys
import tempfile
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
OUTPUTS = ROOT / "docs" / "outputs"  # a folder for each example
_BLOCK = re.compile(r"```python\n(.*?)```", re.DOTALL)
_SHOWN = re.compile(r"\n\n```text\n(.*?)```", re.DOTALL)
_NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")
# Times and counts of iterations, and amounts that are all rounding.
_VARYING = re.compile(
    r"[\d,]+ iterations?, \S+ s\)|"
    r"(?<![\d.])\d(?:\.\d+)?e-(?:0?[7-9]|1\d)|gap 0\.0e\+00"
)


def _parts(text):
    text = _VARYING.sub(lambda match: re.sub(r"\d[\d.,e+-]*|(?<=iteration)s", "#", match[0]), text)
    return _NUMBER.sub("#", text).replace("iteration#", "iteration").split(), _NUMBER.findall(text)


def assert_alike(printed, shown):
    """The same words, and numbers that agree to their last digit but one, or to 2e-6."""
    (words, numbers), (expected_words, expected) = _parts(printed), _parts(shown)
    assert words == expected_words, printed
    for own, other in zip(numbers, expected, strict=True):
        mantissa, _, exponent = other.partition("e")
        decimals = len(mantissa.partition(".")[2])
        last = 10.0 ** (int(exponent or 0) - decimals) if decimals else 0
        own, other = (float(x.replace(",", "")) for x in (own, other))
        assert own == pytest.approx(other, abs=max(2.1 * last, 2e-6)), printed


def pages():
    return [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def outputs(page):
    """What each block prints, and the match of the text under it, if there is any."""
    text = page.read_text(encoding="utf-8")
    # A real module, so that the page's classes can be pickled and be dataclasses.
    module = sys.modules["page"] = types.ModuleType("page")
    for block in _BLOCK.finditer(text):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(block[1], page.name, "exec"), vars(module))
        yield printed.getvalue(), _SHOWN.match(text, block.end())


def pictures(page):
    """The names of those that the page shows and that its code draws."""
    shown = re.findall(r"images/([\w-]+\.png)\)", page.read_text(encoding="utf-8"))
    return set(shown) - {"gap-against-time.png"}  # which the benchmarks draw


def run_example(path):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path(str(path), run_name="__main__")
    return printed.getvalue()


def refresh_example(path):
    Path("printed.txt").write_text(run_example(path), encoding="utf-8")
    shutil.rmtree(folder := OUTPUTS / path.stem, ignore_errors=True)
    folder.mkdir(parents=True)
    for own in ["printed.txt", *Path().glob("*.png")]:
        shutil.copy(own, folder)


def refresh_notebook(path):
    import nbclient
    import nbformat

    book = nbformat.read(path, 4)
    metadata = dict(book.metadata)
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND")
        nbclient.execute(book, record_timing=False)
    book.metadata = metadata
    nbformat.write(book, path)


def refresh_page(page):
    text = page.read_text(encoding="utf-8")
    for printed, shown in reversed(list(outputs(page))):
        try:
            assert_alike(printed, shown[1] if shown else printed)
        except (AssertionError, ValueError):
            text = text[: shown.start(1)] + printed + text[shown.end(1) :]
    page.write_text(text, encoding="utf-8")
    for name in pictures(page):
        shutil.copy(name, ROOT / "docs" / "images")


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "agg"
    from matplotlib import pyplot

    refreshers = {".md": refresh_page, ".py": refresh_example, ".ipynb": refresh_notebook}
    everything = [*pages(), *(x for x in ROOT.glob("examples/*") if x.suffix in refreshers)]
    for own in [Path(name).resolve() for name in sys.argv[1:]] or everything:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            refreshers[own.suffix](own)
        pyplot.close("all")
