"""Regressors fitted by penalised likelihood. They are exported by `skextreme` itself."""
