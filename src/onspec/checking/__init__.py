"""Formulas against files: the library behind `onspec check`."""
