"""Running compiled formulas over traces, tubes and streams, and what they give."""
