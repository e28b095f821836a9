"""Formula tree, parser, and interval semantics over traces, tubes and streams."""

from onspec.logic.evaluators.robustness import Robustness
from onspec.logic.evaluators.verdict import Verdict
from onspec.logic.syntax.atom import Atom
from onspec.logic.syntax.expression import Expression, norm, signal
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.parser import parse

__all__ = ["Atom", "Expression", "Formula", "Robustness", "Verdict", "norm", "parse", "signal"]
