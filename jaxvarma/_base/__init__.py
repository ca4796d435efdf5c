"""What every layer may use: limits, argument checks, safe writes, the catalogue of methods."""
