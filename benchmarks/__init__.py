"""Speed and fidelity beside the peers. Run ``python -m benchmarks [NAME...]``."""
