"""Field drivers: meters and devices on Modbus and MQTT."""
