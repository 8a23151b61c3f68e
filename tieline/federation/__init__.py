"""Distributed planning and settlement with neighbours that run daemons of their own."""
