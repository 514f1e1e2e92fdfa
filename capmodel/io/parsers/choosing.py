"""Which part of a file with several is meant."""

from capmodel.base.display import listed
from capmodel.base.errors import ModelError
from capmodel.base.validation import nearest


def chosen(name: str, part: str, key: str | None, names: list[str], likely: list[str]) -> str:
    """``key`` if it is among ``names``; without a key, the only ``likely`` one."""
    flag = "--sheet" if part == "sheet" else "--key"
    if key is not None and key not in names:
        raise ModelError(
            f"{name} has no {part} {key!r:.60}{nearest(key, names)}; it has "
            f"{listed(names) or 'none'}."
        )
    if key is None and not likely:
        raise ModelError(f"{name} holds no table of numbers; save one with a row for each input.")
    if key is None and len(likely) > 1:
        raise ModelError(
            f"{name} holds several tables: {listed(likely)}; name the {part} with {flag} (key= "
            "in Python)."
        )
    return likely[0] if key is None else key
