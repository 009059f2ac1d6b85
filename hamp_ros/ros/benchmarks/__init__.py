"""The benchmarks that need live nodes."""
