"""Programs with integers: HiGHS's MILP under tangents, and a branch and bound of our own for big-Ms.

The solve comes in at `outer_approximation`, which is the file to read first, and the deviation check at
`second_opinion`.
"""
