"""The benchmarks behind `hamp bench`. Each returns tables."""
