"""From a tree to the flat arrays that kernels run."""
