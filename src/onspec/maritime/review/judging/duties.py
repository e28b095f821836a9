"""The file of duties: each a formula on the general engine, with the rule that it comes from."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from onspec.errors import OnspecError, did_you_mean
from onspec.files.settings import read_settings
from onspec.files.text import FilePath
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.parser import parse
from onspec.maritime.review.judging.roles import Role
from onspec.maritime.review.judging.signals import SIGNALS

BUILT_IN_DUTIES = Path(__file__).with_name("duties.toml")
PARAMETERS = ("cpa_limit", "t_h", "hulls")

Evidence = Literal["action", "danger", "pass"]


class _Entry(BaseModel):
    rule: int
    applies: Role
    asks: str
    formula: str
    evidence: Evidence = "action"


class _DutiesFile(BaseModel):
    definitions: dict[str, str] = {}
    duty: list[_Entry] = Field(min_length=1)


@dataclass(frozen=True)
class Obligation:
    rule: int
    applies: Role
    asks: str
    formula: Formula
    evidence: Evidence


def load_duties(path: FilePath | None = None) -> list[Obligation]:
    written, known, found = read_settings(path or BUILT_IN_DUTIES, _DutiesFile), (*SIGNALS, *PARAMETERS), []
    for entry in written.duty:
        where = f"{path}: the duty to {entry.asks} (rule {entry.rule})"
        try:
            formula = parse(_with_definitions(entry.formula, written.definitions))
        except OnspecError as error:
            raise OnspecError(f"{where}:\n{error}") from None
        for name in sorted(set(formula.signals) - set(known)):
            hint = did_you_mean(name, known) or f" There are {', '.join(known)}."
            raise OnspecError(f"{where} reads {name}, which is no signal of a meeting.{hint}")
        found.append(Obligation(entry.rule, entry.applies, entry.asks, formula, entry.evidence))
    return found


def _with_definitions(text: str, definitions: dict[str, str]) -> str:
    """Only those that it uses, since the parser refuses any other."""
    for name, meaning in reversed(definitions.items()):
        if name in re.findall(r"\w+", text):
            text = f"{name} = {meaning}\n{text}"
    return text
