"""A simulated plant with physics of its own, its devices, and the back-test."""
