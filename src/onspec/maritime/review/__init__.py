"""Traffic reviewed with hindsight."""
