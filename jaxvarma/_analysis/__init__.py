"""The eager, labelled front door: tables in, fits, summaries, plots and files out."""
