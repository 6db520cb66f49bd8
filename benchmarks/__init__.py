"""Speed, memory and tightness. Run with `make bench`."""
