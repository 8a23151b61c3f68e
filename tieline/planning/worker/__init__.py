"""The process that forecasts and solves, which can hang or crash without touching control."""
