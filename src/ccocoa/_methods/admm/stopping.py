"""The test of convergence (Boyd et al. 2011, section 3.3), which rides on the iterations' messages.

Reports on a plan go up the elected tree by one hop in each iteration, and the root's verdict comes
down likewise. So the test takes no rounds of its own, and its verdicts are `lag` iterations old.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from ccocoa._kernels.comm.messenger import TreeNode, out_of_step

GO_ON, CONVERGED, HOPELESS = range(3)

_ABSOLUTE = 1e-3  # of the tolerance: for residuals whose own scale is 0
_GAP = 100  # tolerances: the estimate of the gap takes a variable to be wrong by its whole size


class Report(NamedTuple):
    """What some agents know of one plan. `Residuals` explains most fields."""

    primal: float = 0.0
    dual: float = 0.0
    parts: float = 0.0
    multipliers: float = 0.0
    gap: float = 0.0
    cost: float = 0.0  # of the agents' own, each without its sign
    # The largest of each:
    worst_row: float = 0.0
    violation: float = 0.0
    slope: float = 0.0  # of a cost at the start
    trouble: float = 1.0  # 1 if a subproblem was not solved, and 2 if it cannot be

    def merged(self, other: Sequence[float]) -> "Report":
        sums = (own + more for own, more in zip(self[:6], other[:6], strict=True))
        return Report(*sums, *map(max, self[6:], other[6:]))


class Verdict(NamedTuple):
    decision: float = GO_ON
    violation: float = math.inf


class StoppingTest:
    def __init__(
        self, node: TreeNode, height: int, tolerance: float, feasibility_tolerance: float
    ) -> None:
        self._node, self._tolerance, self._feasibility = node, tolerance, feasibility_tolerance
        self.lag = 2 * height
        self.lengths = dict.fromkeys(node.children, len(Report._fields))
        if node.parent is not None:
            self.lengths[node.parent] = len(Verdict._fields)
        # Waiting makes all reports of one plan meet, and all agents act on a verdict together.
        self._reports = deque([Report()] * (height - node.depth))
        self._verdicts = deque([Verdict()] * (height - node.depth))
        self._report, self._verdict = Report(), Verdict()

    def riders(self) -> dict[int, list[float]]:
        riders = {child: list(self._verdict) for child in self._node.children}
        if self._node.parent is not None:
            riders[self._node.parent] = list(self._report)
        return riders

    def advance(self, own: Report, heard: dict[int, list[float]]) -> Verdict:
        """Take a report on a new plan, and return the verdict on the one `lag` before it."""
        self._reports.append(own)
        self._report = self._reports.popleft()
        for child in self._node.children:
            self._report = self._report.merged(heard[child])
        if (parent := self._node.parent) is None:
            self._verdict = Verdict(self._decide(self._report), self._report.violation)
        else:
            self._verdict = Verdict(*heard[parent])
            if self._verdict.decision not in (GO_ON, CONVERGED, HOPELESS):
                raise out_of_step("payload", parent)
        self._verdicts.append(self._verdict)
        return self._verdicts.popleft()

    def _decide(self, report: Report) -> int:
        if report.trouble:
            return HOPELESS if report.trouble > 1 else GO_ON
        primal, dual, parts, multipliers = (math.sqrt(abs(each)) for each in report[:4])
        floor = _ABSOLUTE * min(report.slope or 1, 1)
        is_optimal = (
            report.violation <= self._feasibility
            # The norms overlook a row whose units are far smaller or larger than the others'.
            and report.worst_row <= math.sqrt(self._tolerance)
            and report.gap <= _GAP * self._tolerance * (report.cost + floor)
            and primal <= self._tolerance * (parts + _ABSOLUTE)
            and dual <= self._tolerance * (multipliers + floor)
        )
        return CONVERGED if is_optimal else GO_ON
