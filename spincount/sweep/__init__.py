"""The sweeps behind the workflow: config → cells → records → tables → figures → report."""

# Of run records and tables. When a column changes its meaning, raise it and migrate in read_record.
FORMAT_VERSION = 1
