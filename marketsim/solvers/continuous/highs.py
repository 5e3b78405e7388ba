"""Linear and mixed-integer linear programs on HiGHS."""

from typing import Any

import highspy
import numpy as np

from marketsim.arrays import Floats, Indices, Sparse
from marketsim.solvers.deadline import Deadline, run_interruptibly
from marketsim.solvers.programs.program import Optimum, Program

_Status = highspy.HighsModelStatus
_STOPPED = (
    _Status.kTimeLimit,
    _Status.kIterationLimit,
    _Status.kSolutionLimit,
    _Status.kInterrupt,
    _Status.kHighsInterrupt,
    _Status.kMemoryLimit,
)
# An LP with fewer entries ends within a moment, so Ctrl-C can wait for it.
_QUICK_ENTRIES = 20_000
_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-7,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "small_matrix_value": 1e-12,
    # By default HiGHS refuses entries above 1e15, and takes costs and bounds above 1e20 for infinite.
    "large_matrix_value": np.inf,
    "infinite_cost": np.inf,
    "infinite_bound": np.inf,
}


class _Overrun(Exception):
    def __init__(self, best: Optimum) -> None:
        self.best = best


class Highs:
    """One program that can be changed and solved again from its last basis.

    `options` are HiGHS's own. The Hessian is not passed on: HiGHS's QP solver is not reliable.
    """

    def __init__(self, program: Program, **options: Any) -> None:
        assert program.is_linear
        self._highs = highspy.Highs()
        self._cost = program.cost.copy()
        self._is_mixed = bool(program.integer.any())
        self._on_thread = self._is_mixed or program.matrix.nnz > _QUICK_ENTRIES
        # HiGHS fixes the thread count for each calling thread, so it is ours to set only on our own.
        own = {"threads": 1} if self._on_thread else {}
        if self._is_mixed and program.size < 1000:
            # On a small program this heuristic alone takes ten times as long as the whole search.
            own["mip_heuristic_run_feasibility_jump"] = False
        self._options = _OPTIONS | own | options
        self.set_options(**self._options)
        matrix = program.matrix
        loading = self._highs.passModel(
            program.size,
            matrix.shape[0],
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            program.offset,
            program.cost,
            program.lower,
            program.upper,
            program.row_lower,
            program.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            program.integer,
        )
        # HiGHS keeps an empty model in place of one that it refuses, and would call that solved.
        self._is_loaded = loading != highspy.HighsStatus.kError

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            refused = self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError
            assert not refused, f"HiGHS has no option {name} = {value}"

    def set_cost(self, cost: Floats) -> None:
        self._cost = cost.copy()
        self._highs.changeColsCost(len(cost), np.arange(len(cost)), cost)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        for row, low, high in zip(rows, lower, upper, strict=True):
            self._highs.changeRowBounds(row, low, high)

    def set_entries(self, rows: Indices, columns: Indices, values: Floats) -> None:
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(row, column, value)

    def add_rows(self, rows: Sparse, lower: Floats, upper: Floats) -> None:
        self._highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def add_columns(self, columns: Sparse, cost: Floats, lower: Floats, upper: Floats) -> None:
        """Add one column for each row of `columns`."""
        self._cost = np.concatenate([self._cost, cost])
        self._highs.addCols(
            len(cost), cost, lower, upper, columns.nnz, columns.indptr[:-1], columns.indices, columns.data
        )

    def solve(self, deadline: Deadline, *, confirm: bool = True) -> Optimum:
        """Solve the program. With `confirm`, a verdict other than optimal must hold without presolve too."""
        if not self._is_loaded:
            return Optimum("limit")
        try:
            return self._solve(deadline, confirm)
        except _Overrun as overrun:
            # The solver is still at work, so nothing may be read from it again.
            self._is_loaded = False
            return overrun.best

    def _solve(self, deadline: Deadline, confirm: bool) -> Optimum:
        status = self._run(deadline)
        settled = status == _Status.kOptimal or status in _STOPPED
        if not settled and (confirm or status not in (_Status.kInfeasible, _Status.kUnbounded)):
            self._highs.clearSolver()
            self.set_options(presolve="off")
            status = self._run(deadline)
            self.set_options(presolve=self._options.get("presolve", "choose"))
        if status == _Status.kUnboundedOrInfeasible:
            status = self._tell_unbounded_from_infeasible(deadline)
        if status == _Status.kModelEmpty:
            return self._without_columns()
        if status == _Status.kInfeasible:
            return Optimum("infeasible", bound=np.inf)
        if status == _Status.kUnbounded:
            return Optimum("unbounded", value=-np.inf)
        return self._held(status == _Status.kOptimal)

    def dual_ray(self) -> Floats | None:
        """After `infeasible`: the simplex method's proof, as weights on the rows signed like duals."""
        return np.array(self._highs.getDualRay()[2]) if self._highs.getDualRayExist()[1] else None

    def primal_ray(self) -> Floats | None:
        """After `unbounded`: a direction of descent, if the simplex method holds one."""
        return np.array(self._highs.getPrimalRay()[2]) if self._highs.getPrimalRayExist()[1] else None

    def _run(self, deadline: Deadline) -> Any:
        if deadline.passed:
            self._highs.clearSolver()
            return _Status.kTimeLimit
        # HiGHS holds an LP's limit against all the time it has ever run, and a MILP's against this run.
        spent = 0.0 if self._is_mixed else self._highs.getRunTime()
        self.set_options(time_limit=spent + deadline.remaining)
        if self._is_mixed and np.isfinite(deadline.end):
            self._run_until(deadline)
        elif self._on_thread:
            run_interruptibly(self._run_and_release, self._cancel)
        else:
            self._highs.run()
        return self._highs.getModelStatus()

    def _run_until(self, deadline: Deadline) -> None:
        """One round of cuts can take HiGHS a minute, in which it does not look at the clock."""
        found = [Optimum("limit")]

        def keep(event: Any) -> None:
            out = event.data_out
            x = np.array(out.mip_solution)
            found[0] = Optimum("limit", x, None, out.objective_function_value, out.mip_dual_bound)

        self._highs.cbMipImprovingSolution.subscribe(keep)
        if not run_interruptibly(self._run_and_release, self._cancel, deadline):
            raise _Overrun(found[0])
        self._highs.cbMipImprovingSolution.unsubscribe(keep)

    def _cancel(self) -> None:
        self.set_options(time_limit=0.0)

    def _run_and_release(self) -> None:
        self._highs.run()
        highspy.Highs.resetGlobalScheduler(False)

    def _tell_unbounded_from_infeasible(self, deadline: Deadline) -> Any:
        cost = self._cost
        self.set_cost(np.zeros(len(cost)))
        status = self._run(deadline)
        self.set_cost(cost)
        return _Status.kUnbounded if status == _Status.kOptimal else status

    def _without_columns(self) -> Optimum:
        lp = self._highs.getLp()
        lower, upper = np.array(lp.row_lower_), np.array(lp.row_upper_)
        if (lower > 1e-9).any() or (upper < -1e-9).any():
            return Optimum("infeasible", bound=np.inf)
        return Optimum("optimal", np.zeros(0), np.zeros(len(lower)), lp.offset_, lp.offset_)

    def _held(self, optimal: bool) -> Optimum:
        info = self._highs.getInfo()
        bound = info.mip_dual_bound if self._is_mixed and info.valid else -np.inf
        feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if not (optimal or (info.valid and feasible)):
            return Optimum("limit")
        solution, value = self._highs.getSolution(), info.objective_function_value
        x = np.array(solution.col_value)
        if not optimal:
            return Optimum("limit", x, None, value, bound)
        if self._is_mixed:
            return Optimum("optimal", x, None, value, min(bound, value))
        return Optimum("optimal", x, np.array(solution.row_dual), value, value)
