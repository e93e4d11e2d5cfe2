"""What needs a process of its own: signals, the GIL and MPI."""

import importlib.resources

import pytest


def test_ctrl_c_ends_runs_of_hours_and_other_threads_go_on_meanwhile(python):
    python(
        """
        def interrupt(is_due, function, *arguments, **options):
            def send():
                time.sleep(0.3)
                while not is_due():
                    time.sleep(0.05)
                os.kill(os.getpid(), signal.SIGINT)

            threading.Thread(target=send, daemon=True).start()
            with pytest.raises(KeyboardInterrupt):
                function(*arguments, **options)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        K = scipy.sparse.diags([-1.0, 2, -1], [-1, 0, 1], shape=(20000, 20000))
        hours = {"end": 1, "steps": 10**8, "times": [1], "memory": 2**29}
        for strategy in ["sequential", "all-at-once", "chunked"]:
            interrupt(lambda: True, parakutta.integrate, None, K, 1, strategy=strategy, **hours)

        with open("rod.toml", "w") as file:
            file.write("mesh = { box = [[0, 1]], cells = [20000] }\\nheat.source = 1\\ntime = { end = 1, steps = 1e8 }")
        interrupt(lambda: os.path.exists("results/rod/outputs.csv"), parakutta.run, "rod.toml")
        assert os.path.exists("results/rod/checkpoint.bin")
        """
    )


def test_importing_and_integrating_leave_mpi_alone(python):
    python(
        """
        parakutta.integrate(1, 1, end=1, steps=1)
        import mpi4py
        mpi4py.rc.initialize = False
        from mpi4py import MPI
        assert not MPI.Is_initialized()
        with pytest.raises(ValueError, match="MPI is not running"):
            parakutta.integrate(1, 1, end=1, steps=1, comm=MPI.COMM_WORLD)
        """
    )


def test_a_callers_communicators(python):
    python(
        """
        from mpi4py import MPI
        world = MPI.COMM_WORLD
        decay = {"end": 1, "steps": 200, "strategy": "chunked", "threads": 1}

        # Two groups solve different problems, while a receive of the caller's is waiting for any message.
        group = world.Split(world.rank % 2)
        rate = 1 + world.rank % 2
        mine = np.zeros(1)
        waiting = group.Irecv(mine)
        result = parakutta.integrate(None, rate, 1, comm=group, **decay)
        np.testing.assert_allclose(result.y[:, 0], np.exp(-rate * np.linspace(0, 1, 201)), rtol=1e-8)
        assert result.report["solver"]["ranks"] == group.size and not waiting.Test()
        group.Send(np.ones(1), group.rank)
        waiting.Wait()

        # What fails on one rank ends all.
        with pytest.raises(ValueError, match="the matrices on rank 1 differ"):
            parakutta.integrate(None, rate, 1, comm=world, **decay)
        with pytest.raises(ValueError, match="the matrices on rank 1 differ"):
            parakutta.integrate(None, np.diag([1e30, 1, rate]), comm=world, **decay)
        with pytest.raises(ValueError, match="the signals of the loads on rank 1 differ"):
            parakutta.integrate(1, 1, load=lambda t: rate * t, comm=world, **decay)
        with pytest.raises(ValueError, match="the nonlinear term on rank 1 differ"):
            parakutta.integrate(1, 1, nonlinear=lambda t, u: rate * u * u, comm=world, **decay)
        with pytest.raises(ValueError, match="^the values of restart on rank 1 differ"):
            parakutta.integrate(1, 1, restart=rate, comm=world, **decay)
        with pytest.raises(ValueError, match="^K is complex"):
            parakutta.integrate(None, 1j if world.rank == 2 else 1, comm=world, **decay)
        with pytest.raises(ZeroDivisionError if world.rank == 1 else RuntimeError, match="division"):
            parakutta.integrate(1, 1, load=lambda t: 1 / (world.rank - 1), comm=world, **decay)
        with pytest.raises(ValueError, match="^comm is"):
            parakutta.integrate(1, 1, comm=MPI.COMM_NULL, **decay)
        """,
        ranks=3,
    )


def test_the_package_carries_its_types():
    files = importlib.resources.files("parakutta")
    assert (files / "py.typed").is_file() and (files / "_core.pyi").is_file()


@pytest.mark.parametrize("spatial", ["direct", "amg"])
def test_a_pool_may_fork_after_a_threaded_run(python, spatial):
    python(
        f"""
        import multiprocessing
        K = scipy.sparse.diags([-1.0, 2, -1], [-1, 0, 1], shape=(200, 200))

        def last(scale):
            options = dict(end=1, steps=64, threads=2, strategy="all-at-once", spatial="{spatial}")
            return parakutta.integrate(None, K, scale, **options).final[0]

        unit = last(1)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            np.testing.assert_allclose(pool.map_async(last, [2, 3]).get(20), [2 * unit, 3 * unit], rtol=1e-6)
        """
    )


def test_multigrid_leaves_handlers_environment_and_rand_as_they_were(python):
    python(
        """
        import ctypes, subprocess
        libc = ctypes.CDLL(None)

        def host():
            libc.srand(5)
            caught = [line for line in open("/proc/self/status") if line.startswith("SigCgt")]
            return int(caught[0].split()[1], 16) % 2**31, sorted(subprocess.check_output("env").splitlines())

        before, first = host(), libc.rand()
        host()
        K = scipy.sparse.diags([-1.0, 2, -1], [-1, 0, 1], shape=(200, 200))
        parakutta.integrate(None, K, 1, end=1, steps=2, spatial="amg")
        assert libc.rand() == first and host() == before
        """
    )


def test_the_level_of_mpis_threads_is_respected(python):
    python(
        """
        import mpi4py
        mpi4py.rc.thread_level = "single"
        from mpi4py import MPI
        from concurrent.futures import ThreadPoolExecutor
        assert MPI.Query_thread() == MPI.THREAD_SINGLE
        decay = {"end": 1, "steps": 8, "threads": 2, "comm": MPI.COMM_WORLD}
        result = parakutta.integrate(1, 1, **decay)
        assert result.report["solver"]["threads"] == 1
        assert MPI.COMM_WORLD.rank > 0 or "MPI_THREAD_SINGLE" in result.notices[0]
        with pytest.raises(ValueError, match="MPI_THREAD_SERIALIZED"):
            ThreadPoolExecutor().submit(parakutta.integrate, 1, 1, **decay).result()
        """,
        ranks=2,
    )
