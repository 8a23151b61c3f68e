"""Linear programs, and how they are solved with HiGHS."""
