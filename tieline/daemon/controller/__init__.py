"""The controller without its sockets and clocks: the daemon and the back-test both run it."""
