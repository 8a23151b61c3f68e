"""Backups of `state_dir`, and their restoration."""
