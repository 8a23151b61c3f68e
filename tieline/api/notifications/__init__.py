"""Messages that tell a person of problems and recoveries, without a flood."""
