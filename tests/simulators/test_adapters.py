"""The adapters, inside the real simulators."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import corrlib as cl
from corrlib.diagnostics import waiting_times
from corrlib.marginals import Standard
from corrlib.simulators import (
    ciw_arrivals,
    ciw_batches,
    ciw_distributions,
    ciw_service,
    simpy_arrivals,
)

ciw = pytest.importorskip("ciw")
simpy = pytest.importorskip("simpy")

RATE = 1000.0
MODEL = cl.IID(
    [Standard("gamma", shape=0.5, scale=2), Standard("poisson", mu=800)],
    columns=["interarrival", "size"],
)


def simpy_waits(model, **options):
    env, waits = simpy.Environment(), []
    server = simpy.Resource(env)

    def customer(env, row):
        arrived = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(row["size"] / RATE)

    env.process(simpy_arrivals(env, model, customer, **options))
    env.run()
    return waits


def one_server(model=MODEL, rng=None, **options):
    arrivals, services = ciw_distributions(model, rate=RATE, rng=rng)
    return ciw.create_network(
        arrival_distributions=[arrivals],
        service_distributions=[services],
        **{"number_of_servers": [1], **options},
    )


def records(network, until=300):
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(until)
    served = pd.DataFrame(simulation.get_all_records(only=["service"]))
    return served.sort_values(["id_number", "node"], ignore_index=True)


@pytest.mark.parametrize("replay", [False, True])
def test_ciw_simpy_and_lindley_agree_on_every_wait(replay):
    rows = MODEL.sample(2000, rng=5)
    rows.loc[::7, "interarrival"] *= not replay  # simultaneous arrivals must keep their order
    source = rows if replay else MODEL
    expected = waiting_times(rows["interarrival"], rows["size"] / RATE)
    assert expected.mean() > 1
    np.testing.assert_allclose(simpy_waits(source, rng=5, rows=2000), expected, atol=1e-9)
    waits = records(one_server(source, rng=5), until=2500)["waiting_time"]
    np.testing.assert_allclose(waits[:2000], expected, atol=1e-9)


def test_replications_follow_ciws_seed():
    network = one_server()

    def run(seed=None, network=network):
        if seed is not None:
            ciw.seed(seed)
        return records(network, 50)["arrival_date"].tolist()

    first = run(1)
    assert run() != first
    assert run(2) != first
    assert run(1) == first
    assert run(1, pickle.loads(pickle.dumps(one_server()))) == first


@pytest.mark.parametrize(
    "options",
    [
        {"queue_capacities": [1]},
        {"service_disciplines": [ciw.disciplines.LIFO]},
        {"number_of_servers": [3]},
        {"baulking_functions": [lambda n, **_: 0.5]},
    ],
)
def test_a_customer_keeps_its_row_when_others_are_lost_or_overtaken(options):
    ciw.seed(0)
    served = records(one_server(rng=3, **options))
    rows = MODEL.sample(1000, rng=3)
    own = served["id_number"] - 1
    np.testing.assert_allclose(served["service_time"], rows["size"][own] / RATE)
    np.testing.assert_allclose(served["arrival_date"], rows["interarrival"].cumsum()[own])


def test_rows_stay_with_their_class_through_batches_and_a_second_node():
    ciw.seed(0)
    service = [ciw_service("size", rate=4 * RATE), ciw_service("interarrival", rate=9)]
    network = ciw.create_network(
        arrival_distributions={k: [ciw_arrivals(MODEL, rng=ord(k)), None] for k in "ab"},
        service_distributions=dict.fromkeys("ab", service),
        batching_distributions={k: [ciw.dists.Deterministic(2)] * 2 for k in "ab"},
        routing={k: [[0.0, 1.0], [0.0, 0.0]] for k in "ab"},
        priority_classes={"a": 0, "b": 1},
        number_of_servers=[1, 1],
    )
    groups = records(network, 100).groupby(["customer_class", "node"])
    assert len(groups) == 4
    for (kind, node), served in groups:
        rows = MODEL.sample(500, rng=ord(kind))
        work = rows["size"] / (4 * RATE) if node == 1 else rows["interarrival"] / 9
        expected = work.repeat(2)[: len(served)]
        np.testing.assert_allclose(served["service_time"], expected, atol=1e-12)


def test_one_adapter_at_two_nodes_gives_two_paths():
    ciw.seed(0)
    arrivals = ciw_arrivals(MODEL)
    network = ciw.create_network(
        arrival_distributions=[arrivals, arrivals],
        service_distributions=[ciw.dists.Deterministic(0.1)] * 2,
        routing=[[0.0, 0.0], [0.0, 0.0]],
        number_of_servers=[1, 1],
    )
    dates = records(network, 50)["arrival_date"]
    assert len(dates) > 50
    assert dates.is_unique


def test_a_plain_function_gets_plain_rows_with_durations_in_seconds():
    trace = pd.DataFrame({"gap": pd.to_timedelta([250, 500], unit="ms"), "kind": ["a", "b"]})
    env, seen = simpy.Environment(), []
    env.process(simpy_arrivals(env, trace, lambda env, row: seen.append((env.now, row))))
    env.run()
    assert seen == [(0.25, {"gap": 0.25, "kind": "a"}), (0.75, {"gap": 0.5, "kind": "b"})]


@pytest.mark.parametrize("value", [-1.0, np.nan, np.inf])
def test_an_unusable_time_is_refused_by_column_and_row(value):
    trace = pd.DataFrame({"interarrival": [1.0, 1.0, 1.0], "size": 5.0})
    with pytest.raises(cl.CorrlibError, match=r"'interarrival'.*row 2"):
        simpy_waits(trace.assign(interarrival=[1, 1, value]))
    with pytest.raises(cl.CorrlibError, match=r"'size'.*customer 3"):
        records(one_server(trace.assign(size=[1, 1, value])))


def test_mistakes_name_the_option_that_mends_them():
    with pytest.raises(cl.CorrlibError, match="gap="):
        simpy_arrivals(simpy.Environment(), pd.DataFrame({"a": [1], "b": [2]}), print)
    with pytest.raises(cl.CorrlibError, match="service="):
        ciw_distributions(MODEL, service="bytes")
    with pytest.raises(cl.CorrlibError, match="rate"):
        ciw_distributions(MODEL, rate=0)
    with pytest.raises(cl.CorrlibError, match=r"corrlib\.load"):
        ciw_arrivals("model.json")
    with pytest.raises(cl.CorrlibError, match="ciw_arrivals"):
        ciw_service("size").sample(ind=ciw.Individual(1))


def test_without_ciw_the_package_imports_and_says_what_to_install():
    code = (
        "import sys; sys.modules['ciw'] = None; import corrlib; corrlib.simulators.ciw_service(0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "pip install ciw" in done.stderr.splitlines()[-1]


def batched(source, paired=True, **options):
    arrivals, sizes = ciw_batches(source, **options)
    return ciw.create_network(
        arrival_distributions=[arrivals],
        batching_distributions=[sizes if paired else ciw.dists.Deterministic(1)],
        service_distributions=[ciw_service("size", rate=RATE)],
        number_of_servers=[1],
    )


def test_rows_at_one_time_are_a_batch_and_each_keeps_its_row():
    rows = MODEL.sample(300, rng=1)
    rows["interarrival"] = rows["interarrival"].round()
    served = records(pickle.loads(pickle.dumps(batched(rows))), until=1e4)
    np.testing.assert_allclose(served["arrival_date"], rows["interarrival"].cumsum())
    np.testing.assert_allclose(served["service_time"], rows["size"] / RATE)
    with pytest.raises(cl.CorrlibError, match="batching_distributions"):
        records(batched(rows, paired=False))


@pytest.mark.parametrize("options", [{}, {"batch": "size"}])
def test_a_bmap_brings_its_batches(options):
    model = cl.BMAP([[-3]], [[[1]], [[1]], [[1]]])
    rows, served = model.sample(500, rng=2), records(batched(model, rng=2, **options), 50)
    dates = rows["interarrival"].cumsum().repeat(rows["size"])
    assert len(served) > 200
    np.testing.assert_allclose(served["arrival_date"], dates[: len(served)])


def test_a_batch_must_be_a_count():
    rows = pd.DataFrame({"gap": 1.0, "n": [2, 0, 1, 1.5], "size": 1})
    assert records(batched(rows[:3], batch="n"))["arrival_date"].tolist() == [1, 1, 3]
    with pytest.raises(cl.CorrlibError, match=r"'n' is 1\.5 in row 3"):
        records(batched(rows, batch="n"))


def test_a_frame_of_times_is_replayed_from_its_first():
    times = pd.to_datetime(["2025-03-03 08:00", "2025-03-03 08:01", "2025-03-03 08:01"])
    served = records(one_server(pd.DataFrame({"time": times, "size": [1000, 2000, 500]})))
    assert served[["arrival_date", "service_time"]].values.tolist() == [[0, 1], [60, 2], [60, 0.5]]


@pytest.mark.parametrize("adapter", [simpy_waits, ciw_arrivals, ciw_batches, ciw_distributions])
def test_a_model_in_which_no_time_passes_is_refused(adapter):
    with pytest.raises(cl.CorrlibError, match="no time passes"):
        adapter(cl.IID.fit(pd.DataFrame({"interarrival": [0.0] * 9, "size": 5})))
