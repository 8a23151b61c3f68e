"""Time series from files, HTTP feeds and MQTT topics."""
