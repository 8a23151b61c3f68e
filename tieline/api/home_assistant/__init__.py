"""Power, states of charge, setpoints and health as Home Assistant entities, by MQTT discovery."""
