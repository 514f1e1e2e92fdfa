"""Programs that were written against a release, and ran on it. They never change."""

import hashlib
import runpy
from pathlib import Path

import pytest

RELEASED = Path(__file__).with_name("released")
DIGESTS = {
    "0.1.0": "847a5041e315f166a75ae64817c70c74189a2d7c70dce2cda4a8190bae2da2dd",
    "0.2.0": "aff9069a4cc75433e213144a3a42c83e7f320c1e7067e0901bfa107a46377f86",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted(RELEASED.glob("*/*.py")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_a_released_program_still_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")


@pytest.mark.parametrize("release", DIGESTS)
def test_the_programs_are_unchanged(release):
    paths = sorted((RELEASED / release).glob("*.py"))
    text = "".join(path.read_text(encoding="utf-8") for path in paths)
    assert hashlib.sha256(text.encode()).hexdigest() == DIGESTS[release]
