"""State estimation: from raw readings to a validated snapshot of the plant."""
