"""Error-correction models: a VAR in levels whose long-run matrix has a reduced rank."""
