"""A time-varying Kalman filter with 3 states, against filterpy and statsmodels on the same data."""

import numpy as np
from filterpy.kalman import KalmanFilter as PeerFilter
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter as StatsFilter
from timing import against, best_time

from measureloop.blocks import Input, KalmanFilter, Scope
from measureloop.diagrams import Diagram
from measureloop.runner import run

A = np.array([[1, 0.1, 0.005], [0, 1, 0.1], [0, 0, 0.98]])
C, Q, R = np.array([[1.0, 0, 0]]), 1e-3 * np.eye(3), np.array([[0.1]])

DIAGRAM = Diagram(dt=0.1)
DIAGRAM.add("kalman", KalmanFilter(A, C=C, Q=Q, R=R), DIAGRAM.add("y", Input()))
DIAGRAM.add("scope", Scope(), x="kalman.state")


def ours(y: np.ndarray) -> np.ndarray:
    return run(DIAGRAM, inputs={"y": y}, progress=False)["x"]


def filterpy(y: np.ndarray) -> np.ndarray:
    peer, states = PeerFilter(3, 1), np.empty((len(y), 3))
    peer.F, peer.H, peer.Q, peer.R = A, C, Q, R
    for k, sample in enumerate(y):
        peer.update(sample)
        states[k] = peer.x[:, 0]
        peer.predict()
    return states


def statsmodels(y: np.ndarray) -> np.ndarray:
    # With any tolerance it would freeze the gain once that converges, which the others do not.
    peer = StatsFilter(1, 3, design=C, transition=A, selection=np.eye(3), tolerance=0)
    peer["state_cov"], peer["obs_cov"] = Q, R
    peer.bind(y)
    peer.initialize_known(np.zeros(3), np.eye(3))
    return peer.filter().filtered_state.T


# For each number of steps, the peers that can bear it, and our target speed over theirs.
PEERS = {2000: {filterpy: None, statsmodels: None}, 1_000_000: {statsmodels: 10}}


def main() -> None:
    y = np.random.default_rng(0).standard_normal(1_000_000)
    for steps, targets in PEERS.items():
        rate = steps / best_time(lambda data=y[:steps]: ours(data), 200 if steps == 2000 else 5)
        print(f"Time-varying Kalman filter, 3 states, {steps:,} steps: {rate:,.0f} /s")
        for peer, target in targets.items():
            np.testing.assert_allclose(peer(y[:steps]), ours(y[:steps]), rtol=0, atol=1e-9)
            seconds = best_time(lambda peer=peer, data=y[:steps]: peer(data), 3)
            against(peer.__name__, rate, steps / seconds, target)


if __name__ == "__main__":
    main()
