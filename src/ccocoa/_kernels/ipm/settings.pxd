"""Every tolerance of the interior-point method. For *units*, see `scaling.pyx`."""


cdef struct Settings:
    # Optimality. A larger problem is asked for fewer digits, and so is one with kinks.
    double precision, precision_per_variable, least_precision  # of the cost, relatively
    double precision_at_kinks
    double stationarity, stationarity_at_kinks  # of the Lagrangian's gradient, beside its terms
    double feasibility  # of a residual, in its row's unit
    double acceptable  # times all of those, once rounding allows no more
    double flatness  # curvature along a ray that is lost in the rounding of its terms
    double ray_precision  # of a row's change along a ray, beside its terms

    # The start: how many units inside its bounds, and with what barrier, in slope units.
    double far_margin, near_margin, far_barrier, near_barrier
    double cold_margin, warm_margin  # for Mehrotra's method
    double far_width, near_width  # of kinks, beside the mean distance from them
    double room  # units by which an inequality is widened, so that two always have an inside
    double largest_estimate  # of a multiplier, in units; more means a degenerate start
    double drift  # the pull, in barrier / unit, that keeps a node from leaving its lone bound
    double steepest  # the most that a variable's unit may change the cost or a row, relatively

    # A *plain* descent measures margins, duals and damping in the user's own units, and takes
    # straight steps with the exact Hessian. It can lead into another valley.
    bint is_plain
    double plain_unit  # of the cost; found at the start

    # Steps.
    double longest_step  # in units; formulas can look much the same far from where they matter
    double largest_rise  # of the cost, relatively, that a step may pay for feasibility
    double to_boundary  # the fraction of the way to a bound that a step may always cover
    double first_damping, least_damping, most_damping
    # The rows' damping is the second times the barrier in slope units, and at most the first. It
    # keeps the multipliers from exploding where the rows leave no interior.
    double row_damping, row_damping_per_barrier
    double armijo  # of the predicted reduction must come true
    double filter_margin
    double rounding  # of a cost, relative to its terms
    double restored  # the fraction of the violation that a restoration may leave
    double short_step  # a length that makes little progress
    int most_backtracks, most_corrections, most_restorations, most_retries
    int patience  # steps in a row that are short, or gain nothing

    # Linear systems.
    double least_regularisation, most_regularisation  # of the diagonal, without pivoting
    double pivot_threshold, boundary_threshold  # within an agent, and for a pivot that it keeps
    double refined, solved  # relative residuals at which refinement ends, and has succeeded
    double loose_iterations, close_iterations  # MINRES's residual without rows, and with them


cdef inline Settings default_settings() noexcept nogil:
    """Those of the line search are Wächter and Biegler's (2006)."""
    return Settings(
        precision=1e-10, precision_per_variable=1e-12, least_precision=1e-7,
        precision_at_kinks=1e-9,
        stationarity=1e-7, stationarity_at_kinks=1e-4, feasibility=1e-8, acceptable=1e3,
        flatness=4e-15, ray_precision=1e-9,
        far_margin=1e-2, near_margin=1e-4, far_barrier=0.1, near_barrier=1e-5,
        cold_margin=0.25, warm_margin=1e-3, far_width=0.1, near_width=1e-2, room=1e-14,
        largest_estimate=1e3, drift=1e-2, steepest=100,
        is_plain=False, plain_unit=1,
        longest_step=100, largest_rise=1e5, to_boundary=0.99,
        first_damping=1e-4, least_damping=1e-20, most_damping=1e30,
        row_damping=1e-8, row_damping_per_barrier=1e-3,
        armijo=1e-4, filter_margin=1e-5, rounding=4e-15, short_step=0.02, restored=0.1,
        most_backtracks=40, most_corrections=4, most_restorations=30, most_retries=3,
        patience=8,
        least_regularisation=1e-8, most_regularisation=1e-3,
        pivot_threshold=1e-4, boundary_threshold=1e-7, refined=1e-10, solved=1e-6,
        loose_iterations=1e-4, close_iterations=1e-8,
    )


cdef inline void be_cautious(Settings* settings) noexcept nogil:
    """For another try: shorter steps, from a start that is nearer the user's own."""
    settings.longest_step *= 0.1
    settings.far_barrier *= 0.03
    settings.far_margin *= 0.1
    settings.far_width *= 0.03


cdef inline void be_plain(Settings* settings) noexcept nogil:
    settings.is_plain, settings.longest_step, settings.drift = True, 1e300, 1e-5


cdef inline void loosen(Settings* settings, double tolerance) noexcept nogil:
    """A tolerance of 1e-6 changes nothing, and from 1e-3 on the cost is wanted to 1e-4."""
    cdef double factor = min(max(tolerance / 1e-6, 1.0), 1e3)
    settings.precision *= factor * factor
    settings.least_precision = max(settings.least_precision, settings.precision)
    settings.stationarity *= factor
    settings.feasibility *= factor
    settings.acceptable = max(settings.acceptable / factor, 10.0)
