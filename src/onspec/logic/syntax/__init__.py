"""The tree of a formula: how it is written, built and printed."""
