"""Tests of the cointegrating rank, and of restrictions on the relations."""
