"""The operating record: each day's saving against passive operation, and past setpoints."""
