"""Other solvers, each given its problem in the form that suits it."""

import gzip
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gtsam
import highspy
import numpy as np
import osqp
import piqp
import pyscipopt
import scipy.optimize
import scipy.sparse


def timed(function, *arguments, **options):
    start = time.perf_counter()
    value = function(*arguments, **options)
    return value, time.perf_counter() - start


def hessian(size, edges, coefficients):
    (u, v), (a, b, c) = edges.T, coefficients.T
    entries = np.r_[2 * a, b, b, 2 * c], (np.r_[u, u, v, v], np.r_[u, v, u, v])
    return scipy.sparse.csr_matrix(entries, shape=(size, size))


def read_boxqp(path):
    """Return the Q and c of the problem as a minimisation."""
    numbers = np.array(path.read_text().split(), float)
    size = int(numbers[0])
    return -numbers[1 + size :].reshape(size, size), -numbers[1 : 1 + size]


def lbfgsb(matrix, linear, low, high, starts):
    def value_and_gradient(x):
        product = matrix @ x
        return x @ (product / 2 + linear), product + linear

    rng, size = np.random.default_rng(0), len(linear)
    bounds = scipy.optimize.Bounds(np.full(size, low), np.full(size, high))
    return min(
        scipy.optimize.minimize(
            value_and_gradient, rng.uniform(low, high, size), jac=True, method="L-BFGS-B",
            bounds=bounds,
        ).fun
        for _ in range(starts)
    )  # fmt: skip


def scip_model(matrix, linear, seconds):
    """Return a model of min ½x'Qx + c'x on [0, 1]ⁿ, its variables and its objective."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/time", seconds)
    x = [model.addVar(f"x{i}", lb=0, ub=1) for i in range(len(linear))]
    cost = model.addVar("cost", lb=None)
    terms = [matrix[i, j] / 2 * x[i] * x[j] for i, j in np.argwhere(matrix)]
    model.addCons(
        pyscipopt.quicksum(terms + [c * v for c, v in zip(linear, x, strict=True)]) <= cost
    )
    model.setObjective(cost)
    return model, x, cost


def gtsam_solvers(rows, start):
    """Return Levenberg-Marquardt and Gauss-Newton on a pose graph, each giving the poses."""
    graph, poses = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for i, j, dx, dy, turn, a, b, c, d, e, f in rows:
        noise = gtsam.noiseModel.Gaussian.Information(np.array([[a, b, c], [b, d, e], [c, e, f]]))
        graph.add(gtsam.BetweenFactorPose2(int(i), int(j), gtsam.Pose2(dx, dy, turn), noise))
    graph.add(gtsam.NonlinearEqualityPose2(0, gtsam.Pose2()))
    for number, pose in enumerate(start):
        poses.insert(number, gtsam.Pose2(*pose))
    return [
        lambda kind=kind: gtsam.utilities.extractPose2(kind(graph, poses).optimize()).ravel()
        for kind in (gtsam.LevenbergMarquardtOptimizer, gtsam.GaussNewtonOptimizer)
    ]


def osqp_dispatch(units, demand):
    """Set up and solve, to the tolerance that the others are held to."""
    _, b, c, _, _, lower, upper = units.T
    rows = scipy.sparse.vstack([np.ones((1, len(b))), scipy.sparse.eye(len(b))], format="csc")
    solver, curvature = osqp.OSQP(), scipy.sparse.diags(2 * c, format="csc")
    solver.setup(
        curvature, b, rows, np.r_[demand, lower], np.r_[demand, upper],
        eps_abs=1e-6, eps_rel=1e-9, max_iter=20_000, verbose=False,
    )  # fmt: skip
    return solver.solve(raise_error=False).x


def exact_dispatch(units, demand):
    """Bisect on the price, at which every unit's output has a formula."""
    _, b, c, _, _, lower, upper = units.T

    def outputs(price):
        return np.clip((price - b) / (2 * c), lower, upper)

    return outputs(scipy.optimize.brentq(lambda price: outputs(price).sum() - demand, 0, 1e4))


def dual_gradient_denoising(seen, weight, steps):
    """Beck and Teboulle's fast gradient projection on the dual. Yield the picture at each step."""
    down, across = np.zeros_like(seen[1:]), np.zeros_like(seen[:, 1:])
    ahead_down, ahead_across, momentum = down, across, 1.0

    def picture(down, across):
        u = seen.copy()
        u[1:] -= down
        u[:-1] += down
        u[:, 1:] -= across
        u[:, :-1] += across
        return u

    for _ in range(steps):
        u = picture(ahead_down, ahead_across)
        next_down = np.clip(ahead_down + (u[1:] - u[:-1]) / 8, -weight, weight)
        next_across = np.clip(ahead_across + (u[:, 1:] - u[:, :-1]) / 8, -weight, weight)
        momentum, before = (1 + np.sqrt(1 + 4 * momentum**2)) / 2, momentum
        ahead_down = next_down + (before - 1) / momentum * (next_down - down)
        ahead_across = next_across + (before - 1) / momentum * (next_across - across)
        down, across = next_down, next_across
        yield lambda down=down, across=across: picture(down, across)


def scip_valve_seconds(units, demand, goal, most_seconds):
    """Time SCIP to a dispatch that costs at most `goal`, or to the limit."""
    model = pyscipopt.Model()
    model.hideOutput()
    outputs, costs = [], []
    for a, b, c, e, f, lower, upper in units:
        output, fuel, valve = model.addVar(lb=lower, ub=upper), model.addVar(), model.addVar()
        model.addCons(fuel >= a + b * output + c * output**2)
        for sign in (1, -1):
            model.addCons(valve >= sign * e * pyscipopt.sin(f * (lower - output)))
        outputs.append(output)
        costs += fuel, valve
    model.addCons(pyscipopt.quicksum(outputs) == demand)
    model.setObjective(pyscipopt.quicksum(costs))
    model.setParams({"limits/primal": goal, "limits/time": most_seconds})
    return timed(model.optimize)[1]


def toulbar2_cost(path, seconds, local_search):
    """Its timer is a signal, so it gets a process of its own."""
    script = (
        f"import pytoulbar2; network = pytoulbar2.CFN(vns={-1 if local_search else None});"
        f"network.Read({str(path)!r}); print(network.Solve(timeLimit={seconds})[1])"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return float(run.stdout.split()[-1])


def read_with_highs(path):
    """Return the model in a file that may be compressed, or None if HiGHS refuses it."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "model.lp" if path.suffix == ".lp" else "model.mps")
        text = path.read_bytes()
        copy.write_bytes(gzip.decompress(text) if path.suffix == ".gz" else text)
        status = highs.readModel(str(copy))
    return None if status == highspy.HighsStatus.kError else highs.getModel()


def piqp_solver(path):
    """Return a function that sets PIQP up and returns its minimum, or None for an unread file."""
    if (model := read_with_highs(path)) is None:
        return None
    lp, size = model.lp_, model.lp_.num_col_
    rows, triangle = (
        scipy.sparse.csc_matrix((each.value_, each.index_, each.start_), (height, size))
        for each, height in ((lp.a_matrix_, lp.num_row_), (model.hessian_, size))
    )
    lower, upper = np.array(lp.row_lower_), np.array(lp.row_upper_)
    equal = lower == upper
    arguments = (
        triangle.T.tocsc(), np.array(lp.col_cost_), rows[equal].tocsc(), lower[equal],
        rows[~equal].tocsc(), lower[~equal], upper[~equal], np.array(lp.col_lower_),
        np.array(lp.col_upper_),
    )  # fmt: skip

    def minimum():
        solver = piqp.SparseSolver()
        solver.setup(*arguments)
        solver.solve()
        return solver.result.info.primal_obj + lp.offset_

    return minimum
