"""Fixtures for all tests, which run in double precision unless they choose otherwise."""

import copy
import functools
import gc
import inspect
import os
import subprocess
import uuid
import warnings
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parents[1]

# Before JAX and NumPy load; the processes that tests start inherit these.
os.environ.setdefault("JAXRET_CACHE_DIR", str(ROOT / ".jax_cache"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Most tests compute little, and XLA compiles them in under half the time unoptimised. See `optimised_if_marked`.
# A flag that XLA does not know ends the process, and only JAX 0.10 is known to have the second.
OLD_EMITTERS = " --xla_cpu_use_fusion_emitters=false" if version("jaxlib").startswith("0.10.") else ""
os.environ.setdefault("XLA_FLAGS", f"--xla_backend_optimization_level=0{OLD_EMITTERS}")
gc.set_threshold(100_000)  # tracing makes many objects and little garbage

import hypothesis  # noqa: E402
import jax  # noqa: E402
import pytest  # noqa: E402

jax.config.update("jax_enable_x64", True)

hypothesis.settings.register_profile(
    "jaxret",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow, hypothesis.HealthCheck.function_scoped_fixture],
)
hypothesis.settings.load_profile("jaxret")


@pytest.fixture(scope="session", autouse=True)
def programs_are_kept_but_always_traced():
    """Tests replace parts of jaxret, which a program's alias would not show. Gives the function that is set aside."""
    from jaxret.batch import cache, keep_compilations

    keep_compilations()
    alias = cache._alias
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "_alias", lambda *_: None)
        yield alias


@pytest.fixture(scope="session", autouse=True)
def every_kernel_lowers_for_cuda():
    """Whichever test first runs one of jaxret's kernels also shows that it is plain array code on a GPU.

    It rides on the tests' own tracing, since tracing each retrieval again would take over a minute.
    """
    from jaxret.batch.program import Program

    trace, checked = Program.trace, set()

    def trace_and_check(program, device=None):
        traced = trace(program, device)
        kernel = program.function if inspect.isfunction(program.function) else type(program.function)
        on_the_host_by_design = "Scipy" in repr(program.function)
        if kernel.__module__.startswith("jaxret.") and kernel not in checked and not on_the_host_by_design:
            code = traced.lower(lowering_platforms=("cuda",)).as_text()
            assert "custom_call" not in code, f"{kernel} makes a library call or a host callback on a GPU"
            checked.add(kernel)
        return traced

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Program, "trace", trace_and_check)
        yield


@pytest.fixture(scope="module", autouse=True)
def optimised_if_marked(request):
    """In a module marked `optimised`, the runner's programs are compiled as they are for users."""
    from jaxret.batch.xla import CPU_OPTIONS, SHORT_RUN_OPTIONS

    with pytest.MonkeyPatch.context() as patch:
        if request.node.get_closest_marker("optimised"):
            for name, default in ("xla_backend_optimization_level", 3), ("xla_cpu_use_fusion_emitters", True):
                patch.setitem(CPU_OPTIONS, name, default)
        else:
            patch.delitem(SHORT_RUN_OPTIONS, "xla_backend_optimization_level")
        yield


def pytest_collection_modifyitems(items):
    """The long modules go first, so that the cores finish together."""
    items.sort(key=lambda item: not item.get_closest_marker("optimised"))


@pytest.fixture(scope="session")
def shared_data():
    """The folder of reference data that cannot be redistributed; tests that need it are skipped without it."""
    folder = Path(os.environ.get("JAXRET_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the reference data are not in the repository; point JAXRET_TEST_DATA at them")
    return folder


@pytest.fixture(scope="session")
def assert_cf_compliant(tmp_path_factory):
    """Call with a result, or a netCDF path: fails on any error or warning of the IOOS checker for CF 1.11."""
    from compliance_checker.cf import util
    from compliance_checker.cf.cf import CF1_11Check
    from compliance_checker.suite import CheckSuite

    from jaxret.io.results import write_result

    # The checker searches the whole file again for each variable, which takes it 20 s on a large result.
    for kind in "auxiliary_coordinate", "axis", "latitude", "longitude", "time", "z":
        search = functools.cache(getattr(util, name := f"get_{kind}_variables"))
        setattr(util, name, lambda dataset, search=search: copy.copy(search(dataset)))
    suite = CheckSuite()
    suite.checkers = {"cf": CF1_11Check}
    folder = tmp_path_factory.mktemp("cf")

    def check(result):
        path = result
        if not isinstance(result, str | Path):
            write_result(result, path := folder / f"{uuid.uuid4().hex}.nc")
        with warnings.catch_warnings(action="ignore"), suite.load_dataset(str(path)) as dataset:
            findings, crashes = suite.run_all(dataset, ["cf"], skip_checks=[])["cf"]
        assert not crashes
        faults = [f"{f.name}: {f.msgs}" for f in findings if f.weight > 1 and f.value[0] != f.value[1]]
        assert not faults, "\n".join(faults)

    return check


@pytest.fixture
def run_cli(capsys):
    """Call with the arguments of `jaxret`: runs it in this process and returns a CompletedProcess."""
    from jaxret.cli import main

    def run(*arguments):
        capsys.readouterr()
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return subprocess.CompletedProcess(arguments, status, *capsys.readouterr())

    return run
