"""Local likelihood (Hall and Tajvidi 2000). The estimators are exported by `skextreme` itself."""
