"""Write a file whole or not at all."""

import contextlib
import os
import secrets
import shutil
from pathlib import Path
from typing import Any

from capmodel.base.errors import ModelError


def writable(file: Any) -> Path:
    """Where ``file`` leads, if it can be written; worth asking before a long run."""
    if not isinstance(file, str | os.PathLike):
        raise ModelError(f"file is {file!r:.60}; give a path, as the first argument.")
    try:
        path = Path(os.path.expanduser(file))
        # A device or a pipe is written to as it is.
        special = path.exists() and not (path.is_file() or path.is_dir())
        path = path if special else path.resolve()
        if path.is_dir():
            reason = "it is a folder"
        elif not path.parent.is_dir():
            reason = "its folder does not exist"
        elif not all(
            os.access(p, os.W_OK) for p in (path, path.parent)[: 2 - special] if p.exists()
        ):
            reason = "it is read-only"
        else:
            return path
    except (OSError, ValueError, RuntimeError) as error:
        reason = str(error)
    raise ModelError(f"Cannot write {os.fspath(file)}: {reason}; choose another path.")


def write_whole(file: Any, content: str | bytes) -> None:
    """If this fails or is interrupted, an older file of that name stays as it was."""
    path = writable(file)
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    draft = path.with_name(f".{secrets.token_hex(6)}.draft")
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)
            return
        with draft.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    except OSError as error:
        raise ModelError(
            f"Cannot write {os.fspath(file)}: {error.strerror}; choose another path."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
