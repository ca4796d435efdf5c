"""The R-estimator of any model that has differentiable residuals."""
