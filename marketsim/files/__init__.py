"""The one place where readers decode their input: text, numbers and delimited tables."""
