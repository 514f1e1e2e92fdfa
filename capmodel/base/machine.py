"""How much memory this process may use, and the refusal of work that needs more."""

import contextlib
import functools
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from .errors import ModelError

SETTING = "CAPMODEL_MEMORY"
_ASSUMED = 8 * 2**30
_SIZE = re.compile(r"(\d+\.?\d*) *(?:([KMGT])(i?)B?|B)", re.IGNORECASE)


def memory() -> int:
    """In bytes: the user's setting, or else the least of all the limits that apply."""
    return _limit()[0]


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work that needs more bytes than there are."""
    if needed > memory():
        raise ModelError(
            f"{what} needs about {needed / 2**30:.3g} GiB of memory, and {_limit()[1]} "
            f"{memory() / 2**30:.3g} GiB; {remedy}. If there is more, set {SETTING}."
        )


def _limit() -> tuple[int, str]:
    """With the words that say where it comes from."""
    if text := os.environ.get(SETTING, "").strip():
        return _bytes(text), f"{SETTING} allows"
    return min([_standing_limit(), *_process_limits()])


def _bytes(text: str) -> int:
    if (match := _SIZE.fullmatch(text[:40])) is None or not float(match[1]):
        raise ModelError(f"{SETTING} is {text!r:.40}; give a size such as 16GiB or 500MB.")
    number, prefix, binary = match.groups()
    # As in ulimit and Slurm, a bare G is a GiB.
    base = 1024 if binary or text[-1] not in "bB" else 1000
    return max(1, int(float(number) * base ** " KMGT".index((prefix or " ").upper())))


@functools.cache
def _standing_limit() -> tuple[int, str]:
    physical = _physical()
    own = (physical, "this computer has") if physical else (_ASSUMED, "capmodel assumes")
    groups = [(size, "this container or job allows") for size in group_limits(Path("/"))]
    # A group with no limit has a huge one.
    return min([own, *groups]) if physical else min(groups, default=own)


def _physical() -> int | None:
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX: its own size, the load, and then seven totals, of which this is the first.
        status = (ctypes.c_uint64 * 8)(64)
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else None
    try:
        return max(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), 0)
    except (AttributeError, ValueError, OSError):
        return None


def group_limits(root: Path) -> Iterator[int]:
    """Those of this process's control group, and of each above it, in versions 1 and 2."""
    lines = ["0::/", "1:memory:/"]
    with contextlib.suppress(OSError, ValueError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines if line.count(":") > 1):
        if controllers and "memory" not in controllers.split(","):
            continue
        own = PurePosixPath(path.lstrip("/"))
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        for group in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):
                yield int((root / "sys/fs/cgroup" / controllers / group / name).read_text())


def _process_limits() -> Iterator[tuple[int, str]]:
    if sys.platform != "win32":
        import resource

        for kind, flag, field in ((resource.RLIMIT_AS, "v", 0), (resource.RLIMIT_DATA, "d", 5)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield _left_of(limit, field), f"ulimit -{flag} leaves"


@functools.cache
def _left_of(limit: int, field: int) -> int:
    """Less what Python and its libraries had taken when the limit was first seen."""
    try:
        pages = int(Path("/proc/self/statm").read_text().split()[field])
    except (OSError, ValueError, IndexError):
        return limit
    return max(limit - pages * os.sysconf("SC_PAGE_SIZE"), limit // 16)
