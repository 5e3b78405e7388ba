"""From players' cvxpy problems to sparse blocks, and from those to the joint BC-MLCP."""
