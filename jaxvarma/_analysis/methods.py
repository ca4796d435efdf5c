"""The names that `fit` and the command accept. Importing this costs nothing."""

RANK_METHODS = {
    "vdw": "center-outward R-estimation, van der Waerden scores",
    "spearman": "center-outward R-estimation, Spearman scores",
    "sign": "center-outward R-estimation, sign scores",
    "adaptive": "center-outward R-estimation, adaptive scores",
}
STARTS = {
    "qmle": "Gaussian quasi-maximum likelihood",
    "t": "Student t quasi-maximum likelihood",
    "rmlts": "reweighted multivariate least trimmed squares",
}
METHODS = RANK_METHODS | STARTS
OWN_SCORE = "score"
DESCRIPTIONS = METHODS | {OWN_SCORE: "center-outward R-estimation, the user's scores"}
SOLVERS = ("auto", "exact", "annealed", "sinkhorn")
RECIPES = ("default", "paper")
CRITERIA = ("aic", "bic", "hqic")
