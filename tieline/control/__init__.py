"""Real-time control: from readings and the plan to setpoints, without sockets or clocks."""
