"""The deviation check on path flows, and the `Result` that follows from it.

Path flows come in as a `State`, from the kernel, from the rules or from a user, and leave through
`judgement.checked`. Nothing here imports the kernel. Read wardrop first.
"""
