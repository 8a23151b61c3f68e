"""Mutation testing: `make mutation ARGS=--help`.

mutmut leaves decorated functions and properties alone, and every device's limits are a
`singledispatch` function. This runner replaces the code of any function in a forked process.
"""
