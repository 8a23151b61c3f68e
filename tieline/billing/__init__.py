"""Each local day settled on metered energy, and the ledger that keeps the payments."""
