"""What operators and other programs see and may ask: HTTP, MQTT commands, metrics and health."""
