"""Logs of robots: each signal with its own stamps, and the trace that a formula sees of them."""
