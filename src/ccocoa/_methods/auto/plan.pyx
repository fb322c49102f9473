"""Which strategies each class of component gets, and in what order. `refinement.pyx` runs them."""

from ccocoa._methods.auto.annealing.replicas cimport annealing, brief_annealing, merged_annealing
from ccocoa._methods.auto.descent.strategies cimport (
    descent_from_start, first_descent, last_descent, local_descent, relaxation, rounding,
)
from ccocoa._methods.auto.exact.strategy cimport exact_elimination
from ccocoa._methods.auto.exact.trees cimport tree_choice
from ccocoa._methods.auto.regions.construction cimport construction
from ccocoa._methods.auto.regions.restarts cimport restarts
from ccocoa._methods.auto.regions.windows cimport windows
from ccocoa._methods.auto.state cimport Strategy
from ccocoa._methods.auto.tables.strategy cimport table_annealing
from ccocoa._methods.auto.weighted.chains.strategy cimport ejection_chains
from ccocoa._methods.auto.weighted.synchronous.strategy cimport synchronous_search

cdef Plan PLAN  # written once, on import


cdef int write_plan() except -1:
    add(first_descent(), FREE | CONSTRAINED, UNSOLVED)
    add(relaxation(), MIXED, UNSOLVED)
    add(exact_elimination(), BOXED, UNSOLVED)
    add(descent_from_start(), BOXED, UNSOLVED)
    add(rounding(), BOXED, UNSOLVED)
    add(windows(), BOXED | FREE, UNSOLVED)

    add(tree_choice(), BOXED, SEARCHING)
    add(construction(), BOXED | FREE | CONSTRAINED, SEARCHING)
    add(brief_annealing(), BOXED | FREE, SEARCHING)
    add(table_annealing(), BOXED, SEARCHING)
    add(merged_annealing(), BOXED | FREE, OTHERWISE)
    add(annealing(), BOXED | FREE, OTHERWISE)
    add(windows(), BOXED | FREE, SEARCHING)

    add(ejection_chains(), CONSTRAINED | MIXED, SEARCHING)
    add(synchronous_search(), MIXED, OTHERWISE)
    add(restarts(), CONSTRAINED, OTHERWISE)
    add(construction(), MIXED, SEARCHING)

    add(local_descent(), BOXED, UNSOLVED)
    add(last_descent(), FREE | CONSTRAINED | MIXED, ALWAYS)


cdef int add(Strategy strategy, int classes, When when) except -1:
    if PLAN.count == MOST_ROWS:
        raise ImportError("the plan has more than MOST_ROWS rows")
    PLAN.rows[PLAN.count] = Row(strategy=strategy, classes=classes, when=when)
    PLAN.count += 1


cdef const Plan* the_plan() noexcept nogil:
    return &PLAN


def rows():
    """Return each row's name, its classes, when it runs, and whether agents can run it."""
    classes = {BOXED: "boxed", FREE: "free", CONSTRAINED: "constrained", MIXED: "mixed"}
    times = {UNSOLVED: "unsolved", SEARCHING: "searching", OTHERWISE: "otherwise", ALWAYS: "always"}
    return [
        (
            row.strategy.name.decode(), tuple([classes[k] for k in classes if row.classes & k]),
            times[row.when], row.strategy.agents_can_run,
        )
        for row in PLAN.rows[:PLAN.count]
    ]


write_plan()
