"""Making a program smaller or better scaled before it is solved.

Each file takes a `Program`, and gives another with the way back to the first one's answer. Read `presolve`
first.
"""
