"""Headings under which a table holds something else than counts."""

import re
from collections.abc import Hashable, Iterable

_TOTAL = re.compile(
    r"((grand|row|column|col|sub)[ _.-]?)?(totals?|sums?)|totale?s? général|summe|insgesamt|"
    r"gesamt(summe|ergebnis)?|somme|suma|totale|totaal|summa|итого|всего|合計|合计|总计",
    re.IGNORECASE,
)
_PERHAPS_TOTAL = {"all", "n", "σ", "∑", "margin", "overall", "count", "trials", "soma"}
_SUMMARY = re.compile(
    r"(mean|average|avg|median|std|sd|sem|acc|accuracy|recall|precision|f1|percent(age)?)|"
    r"% ?\D+|\D+ \(?%\)?|(error|hit)[ _]rate",
    re.IGNORECASE,
)
# A name such as "dose (nM)", or "sent\heard".
_AXIS = re.compile(
    r"(inputs?|stim(ulus|uli)?|dose|level|sent|truth|actual|prepared|secret|from|rows?|id|index|"
    r"labels?|class|state|condition|trial|subject|sample|cell)([ _.(]\D*)?|#|unnamed: 0|row_0|"
    r"\D{2,}/\D{2,}|\D+\\\D+",
    re.IGNORECASE,
)
_INPUT = re.compile(
    r"(inputs?|in|sent|tx|transmitted|stim(ulus|uli)?|true|truth|actual|prepared|secret|spoken|"
    r"presented|target|reference|from|source|dose|y_true)([ _.(].*)?",
    re.IGNORECASE,
)
_OUTPUT = re.compile(
    r"(outputs?|out|heard|rx|received|resp(onse)?|pred(icted|iction)?|measured|observed|"
    r"observation|perceived|reported|outcome|to|y_pred)([ _.(].*)?",
    re.IGNORECASE,
)
_COUNT = re.compile(r"counts?|freq(uency)?|occurrences|tally", re.IGNORECASE)
_PERHAPS_COUNT = re.compile(r"n|num|times|shots|weight|value|p|prob(ability)?", re.IGNORECASE)


def _spells(pattern: re.Pattern[str], label: Hashable) -> bool:
    return pattern.fullmatch(str(label)[:100].strip(" :.")) is not None


def names_a_total(label: Hashable) -> bool:
    return _spells(_TOTAL, str(label).strip("()"))


def may_name_a_total(label: Hashable) -> bool:
    """Such a line holds totals only if they add up."""
    return names_a_total(label) or str(label).strip("()").casefold() in _PERHAPS_TOTAL


def names_a_summary(label: Hashable) -> bool:
    return _spells(_SUMMARY, label)


def names_the_rows(label: Hashable, others: Iterable[Hashable]) -> bool:
    """Whether ``label`` heads the rows' labels; not so if it is one of "class A, class B"."""
    if not _spells(_AXIS, label) or str(label) in ("#N/A", "#DIV/0!"):
        return False
    text = str(label).casefold()
    stem = re.split(r"[ _.(]", text)[0]
    spelt = [str(other).casefold() for other in others]
    return not any(other.startswith(stem) or ("/" in other and "/" in text) for other in spelt)


def names_the_input(label: Hashable) -> bool:
    return _spells(_INPUT, label)


def names_the_output(label: Hashable) -> bool:
    return _spells(_OUTPUT, label)


def names_a_count(label: Hashable, surely: bool) -> bool:
    """Whether a log's column may tell how often each row occurred."""
    return _spells(_COUNT, label) or (not surely and _spells(_PERHAPS_COUNT, label))
