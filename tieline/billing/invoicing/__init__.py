"""Monthly invoices from the ledger."""
