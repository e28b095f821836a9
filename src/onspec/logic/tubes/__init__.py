"""Formulas over tubes: one plan for a formula and a layout, run over batches of paths and sets."""
