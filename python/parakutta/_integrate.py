import json
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _core
from ._errors import NumericalError
from ._result import Array, DenseOutput, Result

MatrixLike: TypeAlias = Any  # SciPy's sparse classes have no common type that a checker knows.
Signal: TypeAlias = Callable[[float], ArrayLike]
Term: TypeAlias = Signal | tuple[MatrixLike, Signal]
Event: TypeAlias = Callable[[float, Array], float]


def integrate(
    M: MatrixLike | None,
    K: MatrixLike | None,
    u0: ArrayLike | None = None,
    *,
    end: float,
    start: float | None = None,
    steps: int | None = None,
    points: ArrayLike | None = None,
    tolerance: float | None = None,
    absolute_tolerance: ArrayLike | None = None,
    load: Term | list[Term] | None = None,
    corners: ArrayLike | None = None,
    nonlinear: Callable[[float, Array], ArrayLike] | None = None,
    jacobian: Callable[[float, Array], MatrixLike] | None = None,
    sparsity: MatrixLike | None = None,
    bounds: tuple[ArrayLike, ArrayLike] | ArrayLike | None = None,
    constraint: MatrixLike | None = None,
    constraint_load: Term | list[Term] | None = None,
    output: MatrixLike | None = None,
    times: ArrayLike | None = None,
    method: str | None = None,
    stages: int | None = None,
    euler_start: float | None = None,
    from_steady: bool | None = None,
    strategy: str | None = None,
    stage: str | None = None,
    schur: str | None = None,
    spatial: str | None = None,
    accuracy: float | None = None,
    solver_tolerance: float | None = None,
    restart: int | None = None,
    inner_iterations: int | None = None,
    max_iterations: int | None = None,
    memory: int | None = None,
    threads: int | None = None,
    comm: Any = None,
    space_ranks: int | None = None,
    own_rows: bool = False,
    events: Event | Sequence[Event] | None = None,
    dense_output: bool = False,
    max_step: float | None = None,
    first_step: float | None = None,
    **options: Any,
) -> Result:
    """Integrates M u' + K u = f(t); or with a constraint, M u' + K u + Jᵀp = f(t) and J u = g(t).

    `nonlinear` adds N(t, u) on the left, so u' = F(t, u) has N = -F, and None for both M and K.

    A matrix is in any scipy.sparse format or dense, of any real type. Give exactly one of `steps`, `points` and
    `tolerance`. An option that is None has the default of a case file. The GIL is released, and Ctrl-C ends the run.

    Args:
        M: The mass matrix, which may be singular. None is the identity.
        K: The stiffness matrix, or a list of terms to be summed: matrices, and pairs (matrix, scale) with a function
            of t. With `nonlinear` it may be None, which is zero.
        u0: The state at the start, or one number for all of it (0).
        end: The time at which the run ends.
        start: The time at which it starts (0).
        steps: The count of equal steps.
        points: The times to step to, ascending. The last is `end`.
        tolerance: For adaptive steps. Relative, and also absolute unless the next is given.
        absolute_tolerance: In the units of the state: one number, or one for each unknown.
        load: f, as a pair (B, signal) that stands for B @ signal(t), a function that gives the whole vector, or a
            list of these to be summed. A function must depend on t alone: times come in any order and more than
            once, from any thread, though never two at a time. An exception that it raises reaches the caller.
        corners: Times at which a load jumps or kinks. Adaptive steps land on them.
        nonlinear: N, a function of t and u that gives a vector. Where that is not finite, the iteration steps back.
            It is called as a load is.
        jacobian: dN/du, a function of t and u that gives a dense or a sparse matrix. Without it, differences are taken.
        sparsity: A matrix with an entry wherever dN/du may have one. It lets differences move many unknowns at once.
        bounds: (lowest, highest), between which the solution stays. Each is a number or a vector, and may be infinite.
            N is never called beyond them, and a run that cannot keep them fails.
        constraint: J.
        constraint_load: g, in the forms of `load`.
        output: C. The rows of the result are C u; without it, u itself.
        times: Rows at these times, ascending, in place of one for each step.
        method: "radau-iia" (the default), "gauss" or "lobatto-iiic".
        stages: Of the method (3).
        euler_start: The length of one backward Euler step taken first.
        from_steady: Starts from the steady state of the data at `start`, in place of u0. If `end` is `start` and no
            steps are asked for, that state is the whole result.
        strategy: "auto", "sequential", "reduced", "chunked" or "all-at-once".
        stage: "auto", "svd", "block-jacobi", "ld" or "diagonalize".
        schur: "auto", "forward" or "mgrit".
        spatial: "auto", "direct" or "amg".
        accuracy: Under given steps, the error that the solver may add to an output, over its largest magnitude (1e-6).
        solver_tolerance: A bound on the relative residual.
        restart: The length of a GMRES cycle.
        inner_iterations: GMRES iterations on a stage system inside the all-at-once preconditioner.
        max_iterations: Of the Krylov solvers.
        memory: A budget for each process, in bytes.
        threads: For each rank (OMP_NUM_THREADS, else the rank's share of the cores).
        comm: An mpi4py communicator, whose ranks share the work. Each passes the same arguments and gets the result.
        space_ranks: How many of those ranks share the unknowns. It divides their count, and the rest is for time.
        own_rows: Whether each rank passes only its own block of consecutive rows of M, K, u0 and the load, and the
            matching columns of `output`. M and K keep a column for every unknown. The rank gets its own rows of u back.
            `nonlinear` then takes and gives own rows, and all ranks call it together if there is a `jacobian`.
        events: Functions of t and a row y, whose zeros are found within the steps. As in SciPy, each may have the
            attributes `direction` and `terminal`.
        dense_output: Whether the result has `sol`, which gives y at any time.
        max_step: No adaptive step is longer.
        first_step: The length at which adaptive steps are first tried.
        options: Any other key of a case file's [time] or [solver] table, under its own name.

    Raises:
        InputError: A ValueError that names the argument at fault.
        NumericalError: No convergence, a singular matrix, or a value that is not finite. Its `result` has the rows
            before the failure.
    """
    given = {**locals(), **options}
    if unknown := sorted(options.keys() - _core.options.keys()):
        raise TypeError(f"integrate() got an unexpected keyword argument {unknown[0]!r}")
    return integrate_once(given)


def integrate_once(given: dict[str, Any]) -> Result:
    core = _core.Solver(arguments.communicator_handle(given.get("comm")), False)
    return solve(core, lambda: arguments.operators(given), given)


def solve(core: _core.Solver, operators: Callable[[], dict[str, Any]], given: dict[str, Any]) -> Result:
    # The core converts the arguments, so that an error on one rank ends the others too.
    fields = core.integrate(lambda: arguments.description(operators(), given))
    has_events = given.get("events") is not None
    result = Result(
        t=fields["t"],
        y=fields["y"],
        final=fields["final"],
        report=json.loads(fields["report"]),
        notices=fields["notices"],
        final_pressure=None if given.get("constraint") is None else fields["final_pressure"],
        t_events=[t for t, _ in fields["events"]] if has_events else None,
        y_events=[y if y.size else y.ravel() for _, y in fields["events"]] if has_events else None,
        stopped=fields["stopped"],
        sol=DenseOutput(*fields["sol"]) if fields["sol"][0].size else None,
    )
    if "failure" in fields:
        error = NumericalError(fields["failure"])
        error.result = result
        raise error
    return result
