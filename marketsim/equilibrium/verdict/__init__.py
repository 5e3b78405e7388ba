"""What a search allows us to say, and why there is no point if there is none.

A search comes in at `existence`, which is the file to read first, and a `Result` leaves `reporting`.
"""
