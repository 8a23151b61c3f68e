"""The planning model, written in cvxpy and compiled once for each form of site."""
