"""What an operator may ask of the running daemon, over HTTP or MQTT."""
