"""Everything that talks to a device, a broker, a provider or a data file."""
