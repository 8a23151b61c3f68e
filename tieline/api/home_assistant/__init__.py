"""Power, levels, setpoints and health as Home Assistant entities, by MQTT discovery."""
