"""The values that one variable tries."""

from libc.math cimport INFINITY, ceil, fabs, floor, ldexp, log
from libc.stdint cimport int64_t

from ccocoa._kernels.arena cimport take, take_zeroed
from ccocoa._kernels.factors cimport Factors
from ccocoa._kernels.graph cimport (
    INTEGER, Graph, clamp, has_trait, index_in_domain, is_discrete, is_finite_variable, value_count,
    values_of,
)
from ccocoa._kernels.monitor cimport RUNNING
from ccocoa._kernels.sums cimport Sums
from ccocoa._kernels.values cimport anywhere, half_width, nearest
from ccocoa._methods.auto.weighted.chains.solution cimport (
    HAS_COST_TERMS, MOST_CANDIDATES, Penalty, excess_of, is_violated, rate,
)
from ccocoa._methods.auto.weighted.chains.state cimport chance, is_movable, next_bits, one_of

cdef enum:
    GRID = 4 * MOST_CANDIDATES  # points at which a variable's own cost is searched for dips
    MOST_LANDMARKS = 24
    ZOOM = 16  # points around a dip; each zoom narrows it eightfold
    ZOOMS = 6
    MOST_TRIES = 16  # values of a finite variable that are compared
    OCTAVES = 12  # of the lengths of a continuous variable's steps

# The shares of jumps that go to a minimum, where there are any; and that take a finite value
# blindly, since the best alone is seldom the best once partners have followed.
cdef double TO_MINIMUM = 0.9, BLIND = 0.25
cdef double WHOLE = 1e-9  # a value this near one of the domain is that value, but for rounding


# Local minima of own costs

cdef bint has_own_cost(const Solution* current, Py_ssize_t i) noexcept nogil:
    cdef const Factors* factors = current.costs.factors
    cdef int64_t t
    if current.roles[i] & HAS_COST_TERMS and is_movable(current, i):
        for t in range(factors.first_term[i], factors.first_term[i + 1]):
            if factors.blocks[factors.terms[t].block].arity == 1:
                return not is_finite_variable(current.graph, i)
    return False


cdef inline double tilted(const Candidate* point, double slope) noexcept nogil:
    return INFINITY if point.undefined > 0 else point.cost - slope * point.value


cdef double zoom_in(Solution* current, Candidate best, double spacing, double slope) noexcept nogil:
    cdef Candidate points[ZOOM]
    cdef Py_ssize_t n
    for _ in range(ZOOMS):
        spacing *= 2.0 / ZOOM
        for n in range(ZOOM):
            points[n].variable = best.variable
            points[n].value = nearest(
                current.graph, best.variable, best.value + (n - 0.5 * (ZOOM - 1)) * spacing
            )
        rate(current, points, ZOOM, -1)
        for n in range(ZOOM):
            if tilted(points + n, slope) < tilted(&best, slope):
                best = points[n]
    return best.value


cdef Py_ssize_t list_dips(Solution* current, Py_ssize_t i, double* dips) noexcept nogil:
    """A partner makes up for a cost's overall slope, so the dips are those that remain without it.

    The bounds count among them. Return 0 for a cost with one valley, or with too many to list.
    """
    cdef Candidate points[GRID]
    cdef double lower = current.graph.bounds[2 * i], upper = current.graph.bounds[2 * i + 1]
    cdef double height, spacing = (upper - lower) / (GRID - 1)
    cdef Py_ssize_t n, count = 1
    cdef bint has_peak = False
    for n in range(GRID):
        points[n].variable, points[n].value = i, nearest(current.graph, i, lower + n * spacing)
    for n in range(GRID // MOST_CANDIDATES):
        rate(current, points + n * MOST_CANDIDATES, MOST_CANDIDATES, -1)
    cdef double slope = (points[GRID - 1].cost - points[0].cost) / (upper - lower)
    dips[0] = lower
    for n in range(1, GRID - 1):
        height = tilted(points + n, slope)
        has_peak |= tilted(points + n - 1, slope) < height >= tilted(points + n + 1, slope)
        if tilted(points + n - 1, slope) > height <= tilted(points + n + 1, slope):
            if count == MOST_LANDMARKS - 1:
                return 0
            dips[count] = zoom_in(current, points[n], spacing, slope)
            count += 1
    dips[count] = upper
    return count + 1 if has_peak else 0


cdef void find_minima(Chains* chains) noexcept nogil:
    cdef Solution* current = &chains.current
    cdef Py_ssize_t i, count = 0, size = current.graph.size
    for i in range(size):
        count += has_own_cost(current, i)
    chains.first_minimum = <int64_t*>take_zeroed(&current.search.arena, size + 1, sizeof(int64_t))
    chains.minima = <double*>take(&current.search.arena, count * MOST_LANDMARKS, sizeof(double))
    if current.search.arena.failed:
        return
    count = 0
    for i in range(size):
        if has_own_cost(current, i) and current.search.watch.verdict == RUNNING:
            count += list_dips(current, i, chains.minima + count)
        chains.first_minimum[i + 1] = count


cdef double nearest_minimum(const Chains* chains, Py_ssize_t i, double value) noexcept nogil:
    cdef double best = value, least = INFINITY
    cdef int64_t n
    for n in range(chains.first_minimum[i], chains.first_minimum[i + 1]):
        if fabs(chains.minima[n] - value) < least:
            best, least = chains.minima[n], fabs(chains.minima[n] - value)
    return best


# Values that suit the sums

cdef double rounded(
    const Solution* current, Py_ssize_t i, double value, bint upward
) noexcept nogil:
    cdef const Graph* graph = current.graph
    cdef double closest = nearest(graph, i, value)
    cdef Py_ssize_t index
    if not is_discrete(graph, i) or fabs(closest - value) <= WHOLE or (closest > value) == upward:
        return closest
    if not is_finite_variable(graph, i):
        return nearest(graph, i, ceil(value) if upward else floor(value))
    index = index_in_domain(graph, i, closest) + (1 if upward else -1)
    return values_of(graph, i)[index] if 0 <= index < value_count(graph, i) else closest


cdef double within_room(
    Solution* current, Py_ssize_t i, double value, Py_ssize_t spared
) noexcept nogil:
    cdef const Sums* sums = current.sums
    cdef const Penalty* penalty
    cdef double shift, room, distance = value - current.x[i]
    cdef int64_t use
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        penalty, shift = current.penalties + sums.use[use], sums.use_coefficient[use] * distance
        if sums.use[use] != spared and shift != 0 and not current.is_curved[use]:
            room = penalty.upper - penalty.value if shift > 0 else penalty.value - penalty.lower
            if room < fabs(shift):
                distance *= max(room, 0.0) / fabs(shift)
    current.work += sums.first_use[i + 1] - sums.first_use[i]
    if distance == value - current.x[i]:
        return value
    return rounded(current, i, current.x[i] + distance, distance < 0)


cdef double meeting_a_sum(Chains* chains, Py_ssize_t i) noexcept nogil:
    """Return the value that meets one of the violated linear sums, or else the present one."""
    cdef Solution* current = &chains.current
    cdef const Sums* sums = current.sums
    cdef const Penalty* penalty
    cdef double distance, value = current.x[i]
    cdef int64_t use, seen = 0
    for use in range(sums.first_use[i], sums.first_use[i + 1]):
        if sums.use_coefficient[use] != 0 and is_violated(current, sums.use[use]):
            seen += 1
            if one_of(chains, seen) == 0:
                penalty = current.penalties + sums.use[use]
                distance = -excess_of(penalty, penalty.value) / sums.use_coefficient[use]
                value = rounded(current, i, current.x[i] + distance, distance > 0)
    return value


# Random values

cdef double nearby(Chains* chains, Py_ssize_t i) noexcept nogil:
    """Steps of every length are about as likely, except that discrete ones favour the shortest."""
    cdef const Graph* graph = chains.current.graph
    cdef double x = chains.current.x[i], offset = 2 * chance(chains) - 1
    if not is_discrete(graph, i):
        offset *= ldexp(half_width(graph, i), -<int>one_of(chains, OCTAVES))
        return nearest(graph, i, x + offset)
    cdef double count = 2 * half_width(graph, i)
    if is_finite_variable(graph, i):
        x, count = index_in_domain(graph, i, x), value_count(graph, i) - 1
    cdef double length = 1.5
    if chance(chains) < 0.5:
        length = ldexp(2, <int>(chance(chains) * log(max(count, 1.0)) / log(2.0)))
    offset = ceil(offset * length) if offset > 0 else floor(offset * length)
    if is_finite_variable(graph, i):
        return values_of(graph, i)[<Py_ssize_t>clamp(x + offset, 0, count)]
    return nearest(graph, i, x + offset)


cdef Py_ssize_t list_values(
    Chains* chains, Py_ssize_t i, Candidate* candidates, Py_ssize_t most
) noexcept nogil:
    cdef const Graph* graph = chains.current.graph
    cdef bint lists_all = is_finite_variable(graph, i) and value_count(graph, i) <= most + 1
    cdef Py_ssize_t n, count = 0, tries = value_count(graph, i) if lists_all else most
    cdef Py_ssize_t first = one_of(chains, tries)  # ties go to the earliest
    cdef double value
    for n in range(tries):
        if lists_all:
            value = values_of(graph, i)[first + n - (tries if first + n >= tries else 0)]
        elif (first + n) % 2:
            value = nearby(chains, i)
        else:
            value = anywhere(graph, i, next_bits(chains))
        if value != chains.current.x[i] and count < most:
            candidates[count].variable, candidates[count].value = i, value
            count += 1
    return count


cdef double finite_jump(Chains* chains, Py_ssize_t i) noexcept nogil:
    cdef Candidate candidates[MOST_TRIES]
    cdef Py_ssize_t n, best = 0, count = list_values(chains, i, candidates, MOST_TRIES)
    if count == 0:
        return chains.current.x[i]
    if count > 1 and chance(chains) >= BLIND:
        rate(&chains.current, candidates, count, -1)
        for n in range(count):
            candidates[n].rise += 2 * chains.temperature * chance(chains)
            best = n if candidates[n].rise < candidates[best].rise else best
    return candidates[best].value


cdef double choose_jump(Chains* chains, Py_ssize_t i) noexcept nogil:
    cdef Solution* current = &chains.current
    cdef const Graph* graph = current.graph
    cdef int64_t first = chains.first_minimum[i], count = chains.first_minimum[i + 1] - first
    cdef double value = current.x[i]
    if is_finite_variable(graph, i):
        return finite_jump(chains, i)
    if count > 0 and chance(chains) < TO_MINIMUM:
        return chains.minima[first + one_of(chains, count)]
    cdef Py_ssize_t kind = one_of(chains, 8)
    if kind < 3 and current.totals.violated > 0:
        value = meeting_a_sum(chains, i)
    if value != current.x[i]:
        return value
    if kind == 0:
        return anywhere(graph, i, next_bits(chains))
    if kind == 1 or (kind == 2 and not has_trait(graph, i, INTEGER)):
        return graph.bounds[2 * i + one_of(chains, 2)]
    if kind in (3, 4):
        value = within_room(current, i, graph.bounds[2 * i + kind - 3], -1)
    return value if value != current.x[i] else nearby(chains, i)
