"""Polyhedra of solutions around one solution of a complementarity problem."""

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats, Mask, Sparse, absolute, submatrix
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.programs.program import Program


def solution_face(lpcc: LPCC, z: Floats, noise: Floats, core: Mask, curvature: Sparse) -> LPCC:
    """The LPCC without the pairs of its square monotone part `core`, which z solves.

    All solutions of that part agree with z on which side of a pair is positive, and on curvature · z, where
    `curvature` is the symmetric part of the matrix (Cottle, Pang and Stone, Theorem 3.1.7).
    `noise` is, for each unknown, the size below which it counts as 0.
    """
    inside = core[lpcc.pairs]
    tight, zero = inside & (z > 10 * noise)[lpcc.pairs], inside & _has_slack(lpcc, z, noise)
    rows = np.pad(core, (0, len(lpcc.program.row_lower) - len(core)))
    program = _through(lpcc.with_sides(zero & ~tight, tight).program, z, rows, core)
    return LPCC(with_levels(program, curvature, z), lpcc.pairs[~inside])


def piece_through(lpcc: LPCC, z: Floats, noise: Floats, fixed: Mask) -> Program:
    """The solutions that share the `fixed` unknowns with z, and lie on its side of every other pair."""
    is_fixed, has_slack = fixed[lpcc.pairs], _has_slack(lpcc, z, noise)
    tight = np.where(is_fixed, (z > 10 * noise)[lpcc.pairs], True) & ~has_slack
    program = lpcc.with_sides(~is_fixed & has_slack, tight).program
    everything = np.ones(len(program.row_lower), dtype=bool)
    return _through(program, z, everything, np.ones(len(z), dtype=bool)).with_fixed(fixed, z[fixed])


def with_levels(program: Program, quantities: Sparse, z: Floats) -> Program:
    """The program with each of the quantities held at its level at z."""
    rows = submatrix(quantities, np.diff(quantities.indptr) > 0, np.ones(quantities.shape[1], dtype=bool))
    levels = rows @ z[: rows.shape[1]]
    return program.with_rows(rows, levels, levels) if len(levels) else program


def _has_slack(lpcc: LPCC, z: Floats, noise: Floats) -> Mask:
    program = lpcc.program
    # Whole values are exact. Any noise in them would be multiplied by a big-M.
    is_whole = (program.integer | (program.lower == program.upper)) & (z == np.round(z))
    errors = np.where(is_whole, 1e-15 * np.abs(z), 1e-10 * np.abs(z) + noise)
    rounding = (absolute(program.matrix) @ errors)[lpcc.pairs]
    return lpcc.slacks(z) > rounding + 1e-10 * np.abs(program.row_lower[lpcc.pairs])


def _through(program: Program, z: Floats, rows: Mask, columns: Mask) -> Program:
    """Move sides by the rounding that z misses them by, so that the polyhedron cannot come out empty."""
    level = program.matrix @ z
    equal = program.row_lower == program.row_upper
    pinned = columns & (program.lower == program.upper) & ~program.integer
    return evolve(
        program,
        row_lower=np.where(rows & (equal | (level < program.row_lower)), level, program.row_lower),
        row_upper=np.where(rows & (equal | (level > program.row_upper)), level, program.row_upper),
        lower=np.where(pinned, z, program.lower),
        upper=np.where(pinned, z, program.upper),
    )
