"""Files of matrices, loaded as MATLAB, BuTools and LINE load them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import corrlib as cl
from corrlib.queueing import exact_queue
from corrlib.simulators import export_matrices

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

ARRIVALS = cl.MAP.from_moments([1e-6, 5e-12], 0.3)  # rates so large that rounding passes 1e-12
SERVICE = cl.PhaseType.from_moments([7e-7, 7e-13])


def test_matlab_gets_the_matrices_and_kpc_toolbox_its_cell(tmp_path):
    export_matrices(ARRIVALS, tmp_path / "map.mat")
    file = loadmat(tmp_path / "map.mat")
    assert file["MAP"].shape == (1, 2)
    D0, D1 = file["MAP"][0]
    assert_allclose([D0, D1, file["D0"], file["D1"]], [ARRIVALS.D0, ARRIVALS.D1] * 2, rtol=1e-12)
    assert not (D0 + D1).sum(axis=1).any()

    export_matrices(SERVICE, tmp_path / "ph.mat")
    file = loadmat(tmp_path / "ph.mat")
    assert file["alpha"].shape == (1, SERVICE.order)
    for back in (cl.PhaseType(file["alpha"], file["A"]), cl.MAP(*file["MAP"][0])):
        assert_allclose(back.moment(2), 7e-13)


def test_butools_accepts_them(tmp_path):
    maps = pytest.importorskip("line_solver.lib.thirdparty.butools.map.check")
    phases = pytest.importorskip("line_solver.lib.thirdparty.butools.ph.check")
    export_matrices(ARRIVALS, tmp_path / "map.npz")
    with np.load(tmp_path / "map.npz") as file:
        assert maps.CheckMAPRepresentation(np.matrix(file["D0"]), np.matrix(file["D1"]), 1e-12)
    for distribution in (SERVICE, cl.PhaseType([0.7], [[-1]])):
        export_matrices(distribution, tmp_path / "ph.npz")
        with np.load(tmp_path / "ph.npz") as file:
            assert phases.CheckPHRepresentation(np.matrix(file["alpha"]), np.matrix(file["A"]))


def test_line_loads_the_queue_and_finds_our_answer(tmp_path):
    line = pytest.importorskip("line_solver")
    from line_solver.io.linemodel_io import load_model

    arrivals, service = ARRIVALS.scaled(rate=1e-6), SERVICE.scaled(1e6)
    export_matrices(arrivals, tmp_path / "queue.json", service=service)
    lengths = line.SolverMAM(load_model(str(tmp_path / "queue.json"))).avg_qlen()
    assert_allclose(np.max(lengths), exact_queue(arrivals, service).mean_length, rtol=1e-8)
    export_matrices(service, tmp_path / "source.json")
    assert len(load_model(str(tmp_path / "source.json")).get_nodes()) == 2


@pytest.mark.parametrize(
    ("model", "name", "options", "message"),
    [
        (ARRIVALS, "map.txt", {}, "must end in"),
        (ARRIVALS, "map.mat", {"service": SERVICE}, "file of its own"),
        (cl.PhaseType([0.7], [[-1]]), "ph.json", {}, "no atom"),
        (cl.BMAP([[-2]], [[[1]], [[1]]]), "map.mat", {}, "only a MAP"),
    ],
)
def test_refusals_write_nothing(model, name, options, message, tmp_path):
    with pytest.raises(cl.CorrlibError, match=message):
        export_matrices(model, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
