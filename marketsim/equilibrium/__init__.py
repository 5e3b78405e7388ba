"""The coordinator, the search over integers, the deviation check and the result."""
