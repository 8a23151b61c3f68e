"""Planning and settling with neighbours that run daemons of their own."""
