"""Simulated logs to try the commands on."""
