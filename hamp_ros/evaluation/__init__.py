"""Run folders, the audit, bag replay, benchmarks and the report."""
