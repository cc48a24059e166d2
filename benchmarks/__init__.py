"""The package's speed, as ratios to peers in the same run. `make bench` runs it."""
