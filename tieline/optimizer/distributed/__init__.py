"""Planning by ADMM, in which each site solves its own model and shows only tie flows and prices."""
