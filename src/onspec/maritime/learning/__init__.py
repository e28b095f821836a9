"""Learning a bank of tubes from recorded traffic, and the default bank."""
