"""The savings on ordinary sites, built from SimBench profiles."""
