"""From raw readings to a snapshot that control can trust."""
