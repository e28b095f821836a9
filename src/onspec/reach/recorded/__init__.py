"""From the files that `onspec fit` is given to runs, and from those to a tube or a forecaster."""
