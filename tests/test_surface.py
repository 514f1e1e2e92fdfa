"""The public names, signatures and flags are a promise, and surface.txt records them.

After an addition, run this file as a script to record it. No recorded line may go.
"""

import inspect
import os
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import capmodel as cm
from capmodel.analysis.cross_check import Row
from capmodel.analysis.explain import Program
from capmodel.base import bracket
from capmodel.base.frames import Series
from capmodel.cli import commands
from capmodel.engines.smoothing import Guarantee
from capmodel.families.memory import ascent
from capmodel.proof import certificate

RECORD = Path(__file__).with_name("surface.txt")
# What users get from us, but never name.
RETURNED = {
    "Result.certificate": certificate.Certificate,
    "Result.certificate.lower": certificate.LowerBound,
    "Result.certificate.upper": certificate.UpperBound,
    "Result.history[]": bracket.Snapshot,
    "CrossCheck.rows[]": Row,
    "Explanation.dual": Program,
    "sweep()": Series,
    "engines.Smoothing.guarantee()": Guarantee,
    "memory.PacedAscent.iterates()[]": ascent.Iterate,
}
# The driver's side of an engine.
INTERNAL = {"content", "default_aim", "guess", "pulse", "require", "steps", "steps_from"}
# Recorded lines that named keywords have since replaced, and the function whose keywords they took.
SPELT_OUT = {"capacity(2: **options)": (cm.capacity, cm.solve)}


def arguments(name, function):
    """A line each, so that a new option adds a line and changes none."""
    yield name
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(listed):
        own = str(p.replace(annotation=p.empty))
        yield f"{name}({'*' if p.kind is p.KEYWORD_ONLY else position}: {own})"


def members(name, kind, built):
    yield from arguments(name, kind) if built else [name]
    ours = [base for base in kind.__mro__ if base.__module__.startswith("capmodel")]
    yield from (f"{name} is a {b.__name__}" for b in kind.__mro__[1:] if issubclass(b, Exception))
    for member in {m for base in ours for m in (*vars(base), *inspect.get_annotations(base))}:
        if not member.startswith("_") and not (name.startswith("engines.") and member in INTERNAL):
            value = getattr(kind, member, None)
            full = f"{name}.{member}"
            yield from arguments(full, value) if inspect.isroutine(value) else [full]


def names(module, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from names(value, f"{name}.")
        elif inspect.isclass(value):
            returned = issubclass(value, Exception) or getattr(value, "__dataclass_params__", None)
            takes_settings = module is cm.engines or name.endswith("Ascent")
            if value in (cm.engines.Engine, cm.engines.RunContext):
                takes_settings, returned = False, True
            yield from members(prefix + name, value, takes_settings or not returned)
        else:
            yield from arguments(prefix + name, value)


def surface():
    lines = set(names(cm))
    for name, kind in RETURNED.items():
        lines.update(members(name, kind, False))
    for line, (function, source) in SPELT_OUT.items():
        _, *options = inspect.signature(source).parameters.values()
        own = inspect.signature(function).parameters.values()
        if {(p.name, p.default) for p in options} <= {(p.name, p.default) for p in own}:
            lines.add(line)
    for name, command in commands.commands.items():
        flags = (flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        lines.update(f"$ capmodel {name} {flag}" for flag in flags)
    return lines


def test_the_surface_is_as_recorded():
    recorded, found = set(RECORD.read_text(encoding="utf-8").splitlines()), surface()
    assert not recorded - found, "These were promised."
    assert not found - recorded, "These are new; record them, or make them private."


def test_starting_loads_nothing_heavy():
    code = (
        "import sys; from capmodel.cli import main; main(['--help']);"
        "heavy = {'cvxpy', 'matplotlib', 'scipy', 'capmodel.families.memory'};"
        "print(*heavy & set(sys.modules), file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (0, "")


def test_no_public_argument_is_untyped():
    def functions(module):
        for value in (getattr(module, name) for name in module.__all__):
            if inspect.ismodule(value):
                yield from functions(value)
            elif inspect.isclass(value):
                own = inspect.getmembers(value, inspect.isroutine)
                yield from (f for name, f in own if name[0] != "_" or name == "__init__")
            else:
                yield value

    untyped = [
        f"{function.__qualname__}({name})"
        for function in functions(cm)
        for name, annotation in getattr(function, "__annotations__", {}).items()
        if annotation is typing.Any and name not in ("return", "worst_case")
    ]
    assert not untyped


@pytest.mark.slow
def test_a_type_checker_follows_the_public_modules(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "use.py").write_text(
        "import capmodel as cm\n"
        "from capmodel.continuous import Poisson\n"
        "from capmodel.errors import ModelError\n"
        "from capmodel.sets import KLBall\n"
        "ball: cm.UncertaintySet = KLBall([[1, 0], [0.5, 0.5]], 0.1) & cm.channels.z(0.5)\n"
        "gap: float = cm.capacity(ball, tol=1e-6).gap + cm.continuous.capacity(Poisson(1)).gap\n"
        "error: ValueError = ModelError(cm.special.robust_bsc(0, 0.1))\n"
        "cm.capacity(ball, tolerance=1e-6)\n"
        "cm.solve_many([ball], units='bytes')\n"
        "cm.memory.trapdoor().capacity\n"
    )
    env = os.environ | {"MYPYPATH": str(Path(cm.__file__).parents[1])}
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "use.py"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=env)
    assert re.findall(r"^use.py:(\d+): error", done.stdout, re.M) == ["8", "9", "10"], done.stdout


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(surface())), encoding="utf-8")
