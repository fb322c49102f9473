from libc.stdint cimport int32_t, int64_t

from ccocoa._kernels.arena cimport Arena
from ccocoa._kernels.factors cimport Evaluator, Factors, Probe, Term
from ccocoa._kernels.monitor cimport Watch


cdef struct Owners:
    # How a real agent has others work out their private costs. It notes a question for each term
    # of one variable, asks them all, and takes the answers in the same order.
    void* agent
    void (*note)(void* agent, Term term, const Probe* probe) noexcept nogil
    void (*ask)(void* agent, Py_ssize_t i) noexcept nogil
    void (*add_answer)(void* agent, Term term, double* costs) noexcept nogil


cdef struct Responder:
    # One worker's scratch space for weighing an agent's candidates.
    Evaluator evaluator
    double* values  # candidates
    double* costs
    const int32_t* owners  # by variable: how many neighbours hold private costs of it
    int64_t inquiries, inquired_points  # sent to those owners
    int64_t asked_numbers, answered_numbers  # in those inquiries, and in their answers
    const Owners* remote_owners  # or NULL, where all costs can be worked out


# Return one responder for each of `threads`, or NULL if memory runs out.
cdef Responder* create_responders(
    Arena* arena, const Factors* factors, Watch* watch, int threads
) noexcept nogil

# The three steps of `Owners`, which count the messages and do the rest where there are no owners.
cdef void note_question(Responder* responder, Term term, const Probe* probe) noexcept nogil
cdef void ask_owners(Responder* responder, Py_ssize_t i, Py_ssize_t points) noexcept nogil
cdef void add_term_costs(Responder* responder, Term term, const Probe* probe) noexcept nogil

# Set the responder's `costs` to the cost of `probe.first`, with one of `fields` for each replica
# if the factors omit the quadratics.
cdef void local_costs(Responder* responder, const Probe* probe, const double* fields) noexcept nogil

# Return the value of variable i with the least local cost, given the others in x, and set `gain`
# to how much it beats x[i]. Each of `zooms` narrows an interval's search eightfold.
cdef double line_search(
    Responder* responder, const double* x, Py_ssize_t i, int zooms, double* gain
) noexcept nogil
