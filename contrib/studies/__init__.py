"""What the benchmark and the reproduction of the paper share."""
