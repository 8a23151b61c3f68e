"""Daily settlement of shared energy from the meters, and the ledger of the payments."""
