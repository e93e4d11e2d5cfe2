"""Space across ranks, for whole systems and for codes that pass their own rows."""

from pathlib import Path

import pytest

ROD = """
        from mpi4py import MPI
        world = MPI.COMM_WORLD
        n = 200
        K = scipy.sparse.diags([-1.0, 2, -1], [-1, 0, 1], (n, n), "csr") * (n + 1) ** 2
        mode = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
        rate = 4 * (n + 1) ** 2 * np.sin(np.pi / (2 * (n + 1))) ** 2
        run = {"end": 0.1, "steps": 32, "comm": world, "threads": 1}
"""


def test_own_rows_in_uneven_and_empty_blocks_and_on_a_grid(python):
    python(
        ROD
        + """
        exact = (1 / rate + (1 - 1 / rate) * np.exp(-rate * np.linspace(0, 0.1, 33)))[:, None] * mode
        for cuts in ([0, 3, 3, 150, 200], [0, 90, 200]):
            own = slice(*cuts[world.rank % (len(cuts) - 1) :][:2])
            given = {"load": lambda t: mode[own], "own_rows": True, "space_ranks": len(cuts) - 1, **run}
            for strategy in ("sequential", "reduced", "chunked", "all-at-once"):
                result = parakutta.integrate(None, K[own], mode[own], strategy=strategy, **given)
                np.testing.assert_allclose(result.y, exact[:, own], atol=1e-6)
                np.testing.assert_allclose(result.final, exact[-1, own], atol=1e-6)
            summed = parakutta.integrate(None, K[own], mode[own], output=np.ones((1, n))[:, own], **given)
            np.testing.assert_allclose(summed.y[:, 0], exact.sum(axis=1), rtol=1e-6)

        whole = parakutta.integrate(None, K, mode, load=lambda t: mode, space_ranks=2, **run)
        np.testing.assert_allclose(whole.y, exact, atol=1e-6)
        np.testing.assert_allclose(whole.final, exact[-1], atol=1e-6)
        """,
        ranks=4,
    )


def test_a_whole_system_with_a_constraint_comes_back_whole(python):
    python(
        ROD
        + """
        held = np.eye(n)[[49, 150]]  # Each is 50 cells from an end.
        given = {"constraint": held, "constraint_load": lambda t: [1, 1], **run, "end": 5}
        result = parakutta.integrate(None, K, 1, space_ranks=3, **given)
        steady = np.interp(np.arange(n), [-1, 49, 150, n], [0, 1, 1, 0])
        np.testing.assert_allclose(result.final, steady, atol=1e-6)
        np.testing.assert_allclose(result.y[-1], steady, atol=1e-6)
        np.testing.assert_allclose(result.final_pressure, [-((n + 1) ** 2) / 50] * 2, rtol=1e-5)
        """,
        ranks=3,
    )


def test_adaptive_steps_find_a_jump_that_one_rank_alone_has(python):
    python(
        """
        from mpi4py import MPI
        rank = MPI.COMM_WORLD.rank
        load = (lambda t: [t > 0.3]) if rank == 1 else None
        result = parakutta.integrate(
            None, np.eye(2)[[rank]], 1, load=load, end=1, tolerance=1e-8, own_rows=True, comm=MPI.COMM_WORLD
        )
        np.testing.assert_allclose(result.final, np.exp(-1) + rank * (1 - np.exp(-0.7)), rtol=1e-6)
        """,
        ranks=2,
    )


@pytest.mark.parametrize("ranks", [2, 3])
def test_random_nonlinear_systems_on_own_rows_agree_with_independent_steps(python, ranks):
    # 47 has a floating capacitor. In 280, 305 and 932, GMRES has to resolve the smallest unknowns.
    seeds = [*range(15), 47, 280, 305, 549, 684, 932]
    python(
        f"""
        import sys, warnings
        sys.path.append({str(Path(__file__).parent)!r})
        from mpi4py import MPI
        from nonlinear_cases import Case
        from own_rows_draws import on_own_rows
        warnings.simplefilter("ignore", RuntimeWarning)
        cases = [case for case in map(Case, {seeds}) if not case.may_give_up()]
        assert len(cases) > 15
        for case in cases:
            result = parakutta.integrate(**on_own_rows(case, MPI.COMM_WORLD))
            case.assert_right(result.y, result.notices)
        """,
        ranks=ranks,
    )


def test_threads_do_not_race_to_call_a_term_that_communicates(python):
    python(
        """
        from mpi4py import MPI
        world = MPI.COMM_WORLD
        row = np.eye(2)[[world.rank]]
        # Each unknown decays with the product of both, so that both are 1 / (1 + t).
        term = {
            "nonlinear": lambda t, u: [np.prod(world.allgather(u))],
            "jacobian": lambda t, u: np.concatenate(world.allgather(u))[None, ::-1],
        }
        for strategy in ("chunked", "all-at-once"):
            run = {"end": 1, "steps": 64, "threads": 2, "strategy": strategy, "own_rows": True, "comm": world}
            result = parakutta.integrate(None, 0 * row, 1, **term, **run)
            np.testing.assert_allclose(result.final, 0.5, rtol=1e-6)
            assert world.rank > 0 or f"{strategy} has one thread" in result.notices[0]
        """,
        ranks=2,
    )


def test_what_fails_on_one_rank_ends_all(python):
    python(
        ROD
        + """
        own = slice(100 * (world.rank % 2), 100 * (world.rank % 2 + 1))
        run |= {"own_rows": True, "space_ranks": 2}

        def fails_later():
            calls = []

            def load(t):
                calls.append(t)
                if world.rank == 1 and len(calls) > 200:
                    raise KeyError("the logger is gone")
                return mode[own]

            return load

        for strategy, threads in (("sequential", 1), ("chunked", 2), ("reduced", 2), ("all-at-once", 1)):
            with pytest.raises(KeyError if world.rank == 1 else RuntimeError, match="the logger is gone"):
                longer = {**run, "steps": 256, "threads": threads, "strategy": strategy}
                parakutta.integrate(None, K[own], load=fails_later(), **longer)
        with pytest.raises(ValueError, match="^on rank 3: u0 has 5 values, but must have 100"):
            parakutta.integrate(None, K[own], np.ones(5 if world.rank == 3 else 100), **run)
        with pytest.raises(ValueError, match="has 100 columns on rank 0, but 2 ranks that share space have 200 rows"):
            parakutta.integrate(None, K[own, own], **run)
        with pytest.raises(ValueError, match="the output matrix differs"):
            parakutta.integrate(None, K[own], output=np.ones((1, 100)) if world.rank else None, **run)
        with pytest.raises(ValueError, match="the matrices on rank 1 differ"):
            parakutta.integrate(None, (1 + world.rank // 2) * K[own], **run)
        with pytest.raises(ValueError, match="^space_ranks is 2, but the nonlinear term takes the whole state"):
            parakutta.integrate(None, K, mode, nonlinear=lambda t, u: u, **{**run, "own_rows": False})

        # The ranks can go on afterwards.
        result = parakutta.integrate(None, K[own], mode[own], **run)
        np.testing.assert_allclose(result.final, np.exp(-0.1 * rate) * mode[own], atol=1e-6)
        """,
        ranks=4,
    )
