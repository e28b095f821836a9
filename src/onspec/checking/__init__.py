"""Formulas against files: the library behind `check`, `test` and `signals`."""
