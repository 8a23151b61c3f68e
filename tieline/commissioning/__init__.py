"""Finding faults in a site file, its series and its devices before the daemon runs on it."""
