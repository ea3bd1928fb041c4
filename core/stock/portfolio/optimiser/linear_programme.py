"""A linear programme, with or without whole variables, that grows between solves. HiGHS solves it."""

from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.errors import AnalysisFailed

_TOLERANCE = 1e-9

Entries = tuple[Any, Any, Any]
"""Rows, the new columns counted from 0, and coefficients. They are broadcast together."""


class LinearProgramme:
    """A minimisation over variables of 0 or more. The `options` are those of HiGHS."""

    def __init__(self, **options: float | str) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        usual = {"output_flag": False, "threads": 1, "primal_feasibility_tolerance": _TOLERANCE}
        for name, value in (usual | options).items():
            self._highs.setOptionValue(name, value)

    def add_rows(self, most: Floats, is_equal: bool = False) -> Ints:
        """Adds empty rows whose sums are at `most` these, or equal to them. Returns their numbers, in that shape."""
        first = self._highs.getNumRow()
        upper = np.ravel(most).astype(float)
        none = np.zeros(0, np.int32)
        lower = upper if is_equal else np.full(len(upper), -np.inf)
        self._highs.addRows(len(upper), lower, upper, 0, none, none, np.zeros(0))
        return np.asarray(first + np.arange(len(upper)).reshape(np.shape(most)))

    def add_columns(self, cost: Floats, *entries: Entries, most: Floats | float = np.inf) -> Ints:
        """Adds variables with this `cost`, these `entries` in the rows, and the upper bound `most`.

        Returns their numbers, in the shape of `cost`.
        """
        first, count = self._highs.getNumCol(), np.size(cost)
        parts = [[part.ravel() for part in np.broadcast_arrays(*each)] for each in entries or [(0, 0, 0)]]
        rows, columns, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        matrix = csc_array((values.astype(float), (rows, columns)), shape=(self._highs.getNumRow(), count))
        matrix.data[np.abs(matrix.data) <= _TOLERANCE] = 0
        matrix.eliminate_zeros()
        upper = np.broadcast_to(most, np.shape(cost)).ravel().astype(float)
        starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addCols(count, np.ravel(cost), np.zeros(count), upper, matrix.nnz, starts, indices, matrix.data)
        return np.asarray(first + np.arange(count).reshape(np.shape(cost)))

    def limit_by(self, columns: Ints, limit: int) -> None:
        """Keeps the sum of the `columns` at or under the column `limit`."""
        indices = np.append(columns, limit).astype(np.int32)
        values = np.append(np.ones(len(columns)), -1)
        self._highs.addRow(-np.inf, 0, len(indices), indices, values)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        """Gives each of the numbered `columns` a new `cost`."""
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost)

    def set_limits(self, rows: Ints, most: Floats) -> None:
        """Gives each of the numbered `rows` the new upper limit `most`."""
        for row, limit in zip(rows.tolist(), most.tolist(), strict=True):
            self._highs.changeRowBounds(row, -np.inf, limit)

    def set_bounds(self, columns: Ints, least: Floats, most: Floats) -> None:
        """Holds each of the numbered `columns` between `least` and `most`."""
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), least, most)

    def make_whole(self, columns: Ints) -> None:
        """Lets the numbered `columns` take only whole values."""
        self._highs.changeColsIntegrality(len(columns), columns.astype(np.int32), np.ones(len(columns), np.uint8))

    def solve(self) -> tuple[float, Floats, Floats]:
        """The least cost, the variables, and what a unit more of each row's limit would save.

        A search among whole variables that stops at its limit of nodes gives the best that it found.
        """
        for _ in range(2):
            self._highs.run()
            info, solution = self._highs.getInfo(), self._highs.getSolution()
            is_optimal = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            if is_optimal or (info.mip_node_count > 0 and solution.value_valid):
                return info.objective_function_value, np.array(solution.col_value), -np.array(solution.row_dual)
            self._highs.clearSolver()  # the basis of the last solve can mislead
            self._highs.setOptionValue("threads", 0)  # HiGHS refuses a count other than that of a caller's own runs
        raise AnalysisFailed("The funds could not be shared out. Check for prices or losses of very different sizes.")
