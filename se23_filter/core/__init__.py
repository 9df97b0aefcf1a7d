"""The maths and the stream logic, on numpy alone."""
