"""One connected component as its strategies see it, and what a strategy is."""

from cpython.object cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint64_t, uint8_t

from ccocoa._kernels.comm.communicator cimport Communicator
from ccocoa._kernels.comm.kinds cimport INQUIRY
from ccocoa._kernels.comm.traffic cimport count_rounds
from ccocoa._kernels.factors cimport Evaluator
from ccocoa._kernels.forest cimport Tree
from ccocoa._kernels.groups cimport Groups
from ccocoa._kernels.monitor cimport RUNNING
from ccocoa._methods.plus.state cimport Search, collect_inquiries

cdef enum:
    GENERAL_WORK = 32  # a general agent's move takes about as long as this many plain ones'


cdef struct Quality:
    double cost  # as it is minimised, without the constant
    double violation  # the most by which any requirement is missed


cdef struct Effort:
    double factor  # the option `effort`
    bint fills_time  # a second visit, after the default effort: anneal until `end_time`
    bint has_second_visit
    double end_time
    double overhead  # about how long choosing a replica and the final descent take
    double first_fraction, last_fraction  # of the whole search's work
    bint used_all_time


cdef struct NewtonWorkspace:
    # What Newton descents keep from call to call. Nothing else looks inside.
    void* kept
    bint is_from_best  # one is under way from the best assignment


cdef struct Subproblem:
    Search* search  # of the component alone
    const Tree* tree
    int features
    Effort effort
    Communicator comm
    int32_t* depths  # by variable, if real agents of one variable each form a small tree
    # Optional: called each time the search's x gets better.
    void (*improved)(void* listener) noexcept nogil
    void* listener

    Quality best  # of the search's x
    Quality last_quality  # with `last_answer`, x and the prices when the budget was overrun
    double* last_answer
    bint is_converged  # a descent has ended there
    bint is_unbounded
    bint is_infeasible  # by a proof
    bint is_solved  # there is a proof that nothing is better, or no way left to look
    Py_ssize_t confirmations  # how many stages have ended at the best cost again
    bint has_agreed  # so many replicas have ended there that the search is over

    void (*finish)(Subproblem* run) noexcept nogil  # takes the trial downhill, and offers it

    Groups plain_classes, general_classes  # by colour, without ghosts
    int64_t general_count, general_links  # on all parts
    # By variable:
    double* trial
    double* scratch
    uint8_t* is_free

    # While a component with no box is annealed, its graph has the bounds of a box around the best
    # point, and these are its own. Otherwise they are NULL.
    double* true_bounds

    # Only with sums:
    Evaluator sum_evaluator  # of their terms
    double* sum_values  # of the last assignment that was judged
    # By sum, at the best point and at the trial: the slope of the minimised cost as the sum's
    # limits rise, or NaN.
    double* prices
    double* trial_prices

    NewtonWorkspace descent
    PyObject* gatherer  # a `Gatherer`, if the component spans ranks


cdef struct Schedule:
    # A way to search a component in stages, each of which ends in an answer.
    double stages, sweeps  # at the default effort
    double longest  # the sweeps of a stage when there is time to spare; more would not pay
    Py_ssize_t confirmations  # stages that end at the best cost again, after which more seldom help
    void* state  # the strategy's own, which is handed to the three below
    void (*begin)(Subproblem* run, void* state, Py_ssize_t stage, uint64_t key) noexcept nogil
    # `progress` goes from 0 toward 1, and `number` counts the stage's sweeps.
    void (*sweep)(
        Subproblem* run, void* state, double progress, uint64_t key, int64_t number
    ) noexcept nogil
    # Set the trial and call `run.finish`. The watch may have said stop, even before any sweep.
    void (*end)(Subproblem* run, void* state, uint64_t key, bint has_swept) noexcept nogil


cdef struct Strategy:
    # A named way to improve a component's answer, which `plan.pyx` puts in a row. Each folder
    # declares its own, by a function that returns one.
    const char* name  # as in `result.steps`
    bint agents_can_run  # it needs nothing but messages through `run.comm`
    bint (*applies)(Subproblem* run) noexcept nogil  # NULL if it always does
    # Offer better answers. Return false if a closer look showed that it does not apply after all.
    bint (*search)(Subproblem* run) noexcept nogil


cdef inline void count_inquiries(Subproblem* run, int64_t each) noexcept nogil:
    """Count what was asked of the owners of private costs, at most `each` times by a variable.

    An agent waits for the answers to one variable's questions before it turns to the next.
    """
    cdef int64_t before = run.search.traffic.counts[<int>INQUIRY]
    collect_inquiries(run.search)
    count_rounds(&run.search.traffic, 2 * min(
        run.search.traffic.counts[<int>INQUIRY] - before, each * run.comm.most_askers
    ))


cdef inline bint may_go_on(const Subproblem* run) noexcept nogil:
    return run.search.watch.verdict == RUNNING and not run.search.arena.failed


cdef inline bint has_plain(const Subproblem* run) noexcept nogil:
    return run.general_count < run.tree.size


cdef inline bint is_mostly_plain(const Subproblem* run) noexcept nogil:
    return GENERAL_WORK * run.general_links <= run.tree.links and (
        GENERAL_WORK * run.general_count <= run.tree.size
    )
