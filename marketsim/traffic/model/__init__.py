"""What a user states, and the same as arrays. Every other room reads this one.

Data comes in as a `Network` (roads), as `ODClass` and `Trips` (trips), and as equity rules and threshold
charges (policies). It leaves as one checked `Model`. Read traffic_model first.
"""
