from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint32_t, uint64_t

from ccocoa._methods.auto.annealing.cooling cimport Cooling
from ccocoa._methods.auto.state cimport Subproblem
from ccocoa._methods.plus.state cimport Search

cdef enum:
    MOST_REPLICAS = 32  # two to eight vectors, which hide the latency of one


cdef struct Lanes:
    # The replicas of the plain variables, with copies of the general ones.
    # By position, an agent's scaled cost is (square t - pull) t, where pull is `bias` plus the
    # weighted values of its neighbours; its best response is gain * pull, clipped.
    Cooling cooling  # noisy until it is set
    Subproblem* run
    Search* search
    Py_ssize_t replicas
    int32_t* variable
    int32_t* position  # by variable
    int64_t* start
    int32_t* neighbour
    float* weight  # for replicas
    int16_t* short_weight  # for the single replica, in units of `unit`
    float* unit
    float* bias
    float* square
    float* gain
    float* noise
    float* relaxed_gain  # the most, at a stiffness of 1
    uint32_t* salt
    double* scale
    bint has_steps  # some variable does

    float* values
    int8_t* bytes
    Py_ssize_t first  # of the class that is moving
    float temperature, overshoot
    float softness  # one over the stiffness
    uint32_t key


cdef struct Annealer:
    # The functions of `plain.pyx`, which is built once for each vector path.
    void (*create)(Lanes* lanes, Subproblem* run, Py_ssize_t replicas) noexcept nogil  # zeroed ones
    void (*begin)(Lanes* lanes, uint64_t key) noexcept nogil
    # Move every agent once. Noise fades as `progress` goes from 0 to 1, where there is none.
    void (*sweep)(Lanes* lanes, double progress, uint64_t key) noexcept nogil
    # Write each variable's portion of each replica's quadratic cost, up to a constant.
    void (*weigh)(const Lanes* lanes, double* portions) noexcept nogil
    double (*value)(const Lanes* lanes, Py_ssize_t i, Py_ssize_t replica) noexcept nogil
    void (*set_value)(Lanes* lanes, Py_ssize_t i, Py_ssize_t replica, double x) noexcept nogil


cdef const Annealer* annealer() noexcept nogil
