"""How the kernels of a real agent reach other agents. Each call returns once they have answered."""

from libc.stdint cimport int32_t, int64_t, uint8_t

from ccocoa._kernels.exact cimport ExactSum


cdef enum Number:  # by its size in bytes
    BYTE = 1
    FLOAT = 4
    DOUBLE = 8


cdef struct Items:
    # `count` numbers for each variable. Those of variable i are at position[i], or at i.
    void* numbers
    Number kind
    Py_ssize_t count
    const int32_t* position


cdef struct Speakers:
    int32_t colour  # or -1 for all variables, plain and general
    bint are_general


cdef struct Payload:
    const double* numbers
    Py_ssize_t count


cdef struct Endpoint:
    void* agent
    const uint8_t* owns_sum  # one member of each sum answers for its constant and its slack
    const int32_t* sum_agents  # by sum: how many agents are in it
    const int32_t* sum_numbers  # by sum: what they all call it
    const uint8_t* is_general  # by variable, since a ghost's other costs are not known here
    const int32_t* hosts  # by variable
    void (*tell)(void* agent, Items items, Speakers speakers) noexcept nogil
    # The marked variables speak: its own first, and then it waits for the ghosts.
    void (*swap)(void* agent, Items items, const uint8_t* marks, int kind) noexcept nogil
    void (*add_up)(
        void* agent, int64_t* integers, Py_ssize_t count, double* maxima, Py_ssize_t maxima_count
    ) noexcept nogil
    void (*add_up_totals)(
        void* agent, ExactSum* totals, Py_ssize_t count, double* maximum  # which may be NULL
    ) noexcept nogil
    # Over the members of each sum. One of the two arrays, which are by sum, is NULL.
    void (*add_up_sums)(void* agent, ExactSum* totals, double* maxima) noexcept nogil
    void (*colour)(void* agent) noexcept nogil

    # Its place in the elected tree, by hosts. The root's parent is -1, and children ascend.
    int32_t host, parent
    const int32_t* children
    Py_ssize_t child_count
    # What is received lasts until the next trip begins. False means that the run is aborted.
    bint (*begin_trip)(void* agent) noexcept nogil
    void (*send)(void* agent, int32_t host, int kind, Payload payload) noexcept nogil
    bint (*receive)(void* agent, int32_t host, Payload* payload) noexcept nogil
    void (*reject)(void* agent) noexcept nogil  # abort, as a payload does not fit the protocol
