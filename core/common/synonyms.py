"""Other names by which engineers know a request's fields. They lead to advice, and are never accepted."""

from collections.abc import Sequence

from spanplan.core.common.errors import suggest

_SYNONYMS = {
    "admissible_pf": "target_pf pf_target max_pf pf_max allowable_pf allowed_pf acceptable_pf pf_limit pf_adm pf",
    "target_beta": "beta_target min_beta beta_min required_beta admissible_beta reliability_index beta_t beta",
    "dist": "distribution family pdf type",
    "mean": "mu average avg expected_value",
    "std": "sd sigma stdev stddev standard_deviation deviation",
    "log_mean": "mu mu_ln mean_log",
    "log_std": "sigma sigma_ln sd_log zeta",
    "cov": "cv coefficient_of_variation",
    "lower": "min minimum low lower_bound",
    "upper": "max maximum high upper_bound",
    "df": "dof nu degrees_of_freedom",
    "probabilities": "weights probs",
    "rho": "correlation coefficient",
    "variables": "random_variables vars",
    "constants": "parameters",
    "limit_states": "g margin performance_function",
    "observations": "evidence readings measurements",
    "value": "reading result",
    "error": "noise accuracy",
    "id": "name",
    "cost": "price",
    "consequence": "failure_cost cost_of_failure",
    "yearly_budget": "budget budgets annual_budget",
    "budgets": "budget yearly_budget",
    "horizon": "years period planning_horizon time_horizon",
    "reference_period": "years period horizon",
    "years": "horizon",
    "discount_rate": "discount interest interest_rate",
    "first_year": "start_year base_year",
    "max_samples": "samples n_samples num_samples",
    "time_limit": "timeout max_time",
    "inventory": "bridges stock",
    "works": "actions treatments interventions",
    "actions": "works interventions options",
    "options": "actions works interventions",
    "interventions": "actions works options",
    "when": "condition if",
    "source": "origin",
    "destination": "sink target",
    "links": "edges",
    "kind": "type analysis",
}
_THRESHOLDS = ("admissible_pf", "target_beta")  # a network has these for a bridge and for itself


def suggest_field(name: str, known: Sequence[str]) -> str:
    """A sentence to follow "Unknown field": the known fields that `name` is a usual word for, or else the nearest."""
    letters = _letters(name[:200])
    if letters in ("variance", "var") and "std" in known:
        return "Give 'std', which is the square root of the variance."
    if meant := [f"'{field}'" for field in known if letters in map(_letters, _synonyms_of(field))]:
        return f"Did you mean {' or '.join(meant)}?"
    return suggest(name, known)


def _synonyms_of(field: str) -> list[str]:
    for threshold in _THRESHOLDS:
        if field.endswith(f"_{threshold}"):
            prefixes = ("", field.removesuffix(threshold))
            return [threshold, *(prefix + each for prefix in prefixes for each in _synonyms_of(threshold))]
    return _SYNONYMS.get(field, "").split()


def _letters(name: str) -> str:
    return name.lower().replace("_", "").replace("-", "").replace(" ", "")
