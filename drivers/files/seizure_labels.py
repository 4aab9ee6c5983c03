"""How recordings spell the beginning and the end of a seizure."""

import re

SEIZURE_WORDS = {"seizure", "sz"}
END_WORDS = {"end", "ends", "offset", "stop", "off"}
NEGATIONS = {"no", "non", "not", "pre", "post"}


def is_seizure_onset(label: str) -> bool:
    """As in `seizure`, `Seizure onset` and `sz_foc_ia`."""
    return _is_about_a_seizure(label) and not _words(label) & END_WORDS


def is_seizure_end(label: str) -> bool:
    """As in `seizure_offset` and `Seizure end`."""
    return _is_about_a_seizure(label) and bool(_words(label) & END_WORDS)


def end_label(label: str) -> str:
    return f"{label} end"


def _is_about_a_seizure(label: str) -> bool:
    return bool(_words(label) & SEIZURE_WORDS) and not _words(label) & NEGATIONS


def _words(label: str) -> set[str]:
    return set(re.findall("[a-z]+", label.lower()))
