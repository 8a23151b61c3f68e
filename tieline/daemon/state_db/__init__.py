"""The state database: saved state, plans, events, metering intervals, decisions and savings."""
