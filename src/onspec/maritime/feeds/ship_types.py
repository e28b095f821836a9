"""The type of a ship, from the number that she broadcasts or from a table's words."""

import re
from functools import lru_cache

from onspec.maritime.rules.duties import MAY_BE_PRIVILEGED, NO_STATUS

# Each type's numbers in AIS, and the words that archives use for them.
_TYPES = {
    "cargo": (range(70, 80), "cargo|container|bulk"),
    "tanker": (range(80, 90), "tanker"),
    "passenger": (range(60, 70), "passenger|ferry|cruise"),
    "high_speed": (range(40, 50), "hsc|high.?speed"),
    "fishing": ((30,), "fishing|trawler"),
    "tug": ((31, 32, 52), r"\btug|\btow"),
    "pilot": ((50,), "pilot"),
    "sailing": ((36,), "sailing"),
    "pleasure": ((37,), "pleasure|yacht"),
    "other": (range(20, 100), "[a-z]"),
}
SHIP_TYPES = tuple(_TYPES)


@lru_cache(maxsize=1024)
def ship_type(said: int | str) -> str | None:
    """One of SHIP_TYPES, or None if it is not given."""
    text = str(said).strip().lower()
    if number := re.fullmatch(r"(\d{1,4})(?:[.,]0*)?", text, re.ASCII):
        return next((name for name, (codes, _) in _TYPES.items() if int(number[1]) in codes), None)
    if re.search("undefined|unknown|available|reserved|^(n/?a|nan|null|none)$", text):
        return None
    return next((name for name, (_, words) in _TYPES.items() if re.search(words, text)), None)


def status_by_type(its_type: str | None) -> int:
    """What stands for the navigational status of a vessel that states none."""
    return MAY_BE_PRIVILEGED if its_type in ("fishing", "sailing") else NO_STATUS
