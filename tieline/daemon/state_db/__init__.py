"""The state database: saved state, plans, events and metering intervals."""
