"""Terms in lists, as nested parameters that a search can tune."""

from typing import Any

from sklearn.base import BaseEstimator

from skextreme._base.typing import Self
from skextreme.terms._base import Term


def _terms_in(value: Any) -> list[Term]:
    listed = value if isinstance(value, list | tuple) else [value]
    return list(listed) if all(isinstance(item, Term) for item in listed) else []


def _with_setting(value: Any, key: str, setting: Any) -> Any:
    """Return new terms, given a key such as "0__n_knots", "n_knots" or "0"."""
    terms, (head, _, rest) = _terms_in(value), key.partition("__")
    if head.isdigit() and int(head) < len(terms):
        k = int(head)
        terms[k] = terms[k]._with_params(**{rest: setting}) if rest else setting
    elif owners := [k for k, term in enumerate(terms) if key in term.get_params()]:
        for k in owners:
            terms[k] = terms[k]._with_params(**{key: setting})
    else:
        raise ValueError(f"Invalid parameter {key!r} for the terms {value!r}.")
    return terms[0] if isinstance(value, Term) else terms


class HasTerms(BaseEstimator):
    """An estimator some of whose parameters may be terms."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; if `deep`, also those of terms, as ``location__0__n_knots``.

        Parameters
        ----------
        deep : bool, default=True
            Whether to include nested parameters.

        Returns
        -------
        dict
            Each parameter by name.
        """
        params = super().get_params(deep)
        for name, value in list(params.items()) if deep else []:
            for k, term in enumerate([] if isinstance(value, Term) else _terms_in(value)):
                params |= {f"{name}__{k}__{key}": own for key, own in term.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. ``location__n_knots`` reaches every term of the location that has it.

        The terms are replaced, not changed, as the caller may use them elsewhere.

        Parameters
        ----------
        **params
            The new values, by name.

        Returns
        -------
        self
            With the new values.
        """
        super().set_params(**{key: value for key, value in params.items() if "__" not in key})
        for key, setting in params.items():
            name, nested, rest = key.partition("__")
            if nested and _terms_in(value := self.get_params(deep=False).get(name)):
                setattr(self, name, _with_setting(value, rest, setting))
            elif nested:
                super().set_params(**{key: setting})
        return self
