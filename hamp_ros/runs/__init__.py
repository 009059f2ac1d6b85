"""The run folder, the audit and the report."""
