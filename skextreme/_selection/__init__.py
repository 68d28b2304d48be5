"""Rules that choose a setting from the data, shared by the estimators and the splitters."""
