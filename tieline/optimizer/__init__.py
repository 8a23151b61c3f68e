"""Planning and settlement: numbers in, numbers out, with no I/O."""
