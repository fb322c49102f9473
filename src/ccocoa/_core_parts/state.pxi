# Part of `_core.pyx`: its tuning constants, and how a run lies in memory.

cdef enum:
    VECTORS = 4  # so many hide the latency of one step
    LANES = VECTORS * WIDTH  # agents side by side
    HUB = 32  # an agent with this many undecided neighbours gives the lanes to them instead
    HUB_LANES = 8  # the same on every vector path, because it fixes the order of a sum
    CHUNK = 128  # agents sorted into lanes together
    BATCH_AGENTS = 1280  # small problems run together until they fill the cache
    GENERAL_CHUNK = CHUNK // 2  # general turns take longer, so threads share them out more finely
    SETUP_GRAIN = 4096  # agents that are worth a thread's while to set up
    DEFAULT_POINTS = 3  # compiled separately, so that its loops are unrolled
    QUICK_POINTS = 16  # cost maps for no more points than this need no look at the clock
    FIRST_STEPS = 16  # of a descent, after which most agents stand at a bound for good
    SHALLOW = 8  # so many neighbours' pulls fit the registers

cdef enum:
    ROUND_TRIP = 2  # hops: an inquiry and its answer
    TURN_HOPS = ROUND_TRIP + 1  # and then the news of how the turn ended

cdef enum:
    # What stays in the cache decides where asking for memory ahead pays.
    CACHED_AGENTS = 4 * BATCH_AGENTS  # with their rows
    CACHED_POINTS = 32 * BATCH_AGENTS
    CACHED_PRIORITIES = 100_000
    FETCHED_TURNS = 32  # their rows and neighbours nearly fit the nearest cache
    BATCHED_TURNS_AHEAD = 4
    EDGES_AHEAD = 64
    LINE = 8  # doubles in a cache line

cdef enum:
    # A block holds one neighbour for each lane of a vector: its coefficients and bounds, which
    # `prepare_descent` rewrites in place, and its pull on the agent.
    CROSS = 0
    SQUARE = WIDTH
    LINEAR = 2 * WIDTH
    LOWER = 3 * WIDTH
    UPPER = 4 * WIDTH
    PULL = 5 * WIDTH
    BLOCK = 6 * WIDTH
    FULL_ROW = VECTORS * BLOCK


cdef struct Link:
    int32_t agent  # numbered among all that run together
    int32_t slot  # in the active agent's row
    double cross, far_square  # copied while that row is in the cache


cdef struct Active:
    # An agent during its turn. With decided neighbours at their values, its local cost is
    # square x^2 + linear x, plus the edges to the `undecided` neighbours in `links`.
    Team* team
    Link* links
    Py_ssize_t variable, first_edge, undecided
    double square, linear


cdef struct Group:
    # Agents side by side, one in each lane, or a hub with its neighbours spread over the lanes.
    # Unused lanes of a used row hold zeros, which add nothing to any sum.
    Active** members
    Py_ssize_t count, vectors, depth
    Py_ssize_t depths[VECTORS]  # the rows that each vector uses; they fall from `depth`
    Py_ssize_t row_size  # from one row of `blocks` to the next
    bint is_hub, has_linear, has_common_bounds
    double* blocks  # [depth][vectors][BLOCK]
    double* far_points  # [depth][vectors][points][WIDTH]
    double* before  # [depth][vectors][WIDTH], for the convergence test
    double* points  # [points][LANES]
    double* totals  # [points][LANES]
    double x[LANES]
    double gain[LANES]
    double drift[LANES]
    double lower[LANES]
    double upper[LANES]


cdef struct Workspace:
    Group group
    Group stragglers  # the agents of earlier groups that need more than the first steps
    Active* straggling[LANES]
    Active active[CHUNK]
    Active* by_degree[CHUNK]
    Link* links
    int32_t* released
    int64_t steps  # since the last look at the clock
    int worker


cdef struct Schedule:
    # The turns of all the teams that run together.
    const Settings* settings
    Team* teams
    Team** team_of  # by agent; NULL when there is one team
    Cell* cells
    Waves waves
    Chore take_turns
    bint has_holds  # whether any agent has held yet
    Watch* watch
    int threads
    Workspace** workspaces
    int32_t* holds_heard  # by ghost; -1 once it is known to be DONE


cdef struct TeamSlice:
    Schedule* schedule
    Team* team


# A span's size tells the compiler how many vectors a loop handles, so they stay in registers.
cdef struct OneVector:
    vec at[1]

cdef struct TwoVectors:
    vec at[2]

cdef struct ThreeVectors:
    vec at[3]

cdef struct FourVectors:
    vec at[4]

ctypedef fused Span:
    OneVector
    TwoVectors
    ThreeVectors
    FourVectors
