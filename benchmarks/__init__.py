"""Speed and accuracy beside peers. Run with `make bench`, or `python -m benchmarks NAME...`."""
