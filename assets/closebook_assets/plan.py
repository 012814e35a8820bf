"""The whole close, in order. Nothing is valued or run that is not on this page."""

from closebook_assets.accounting.adequacy import ADEQUACY_TEST
from closebook_assets.accounting.adjustments import BY_HAND
from closebook_assets.accounting.tax import TAX
from closebook_assets.calculation import Calculation
from closebook_assets.liabilities.future_claims import CLAIMS_TO_COME
from closebook_assets.liabilities.ibnr import UNREPORTED_CLAIMS
from closebook_assets.liabilities.insured_lives import CREDITOR, OPTIONAL, PAID_UP
from closebook_assets.liabilities.ltd import LTD, STD, WAIVER
from closebook_assets.liabilities.other_claims import ANNUITIES, KNOWN_WITHIN_IBNR, UNPAID
from closebook_assets.liabilities.other_models import OTHER_MODELS
from closebook_assets.liabilities.policies import INDIVIDUAL_LIFE
from closebook_assets.refunds.accounts import refunds_on
from closebook_assets.refunds.acquisition_costs import DAC
from closebook_assets.refunds.ceded_deficits import DEFICITS
from closebook_assets.refunds.ceded_refunds import SHARED_REFUNDS
from closebook_assets.refunds.policyholder_claims import BORNE_BY_POLICYHOLDERS
from closebook_assets.reinsurance.ceded import reinsurance_of
from closebook_assets.scenarios.calm import calm_on
from closebook_assets.scenarios.ceded_guarantees import GUARANTEES
from closebook_assets.scenarios.stochastic import STOCHASTIC

BY_RECORD = [PAID_UP, CREDITOR, OPTIONAL, LTD, STD, WAIVER, ANNUITIES, UNPAID, INDIVIDUAL_LIFE]
"""Claims and policies, valued one by one."""
GROSS = [[*BY_RECORD, OTHER_MODELS], [UNREPORTED_CLAIMS], [CLAIMS_TO_COME, KNOWN_WITHIN_IBNR]]
REINSURANCE = reinsurance_of([calculation for line in GROSS for calculation in line])
REFUNDS = refunds_on(BY_RECORD)
CALM = calm_on(BY_RECORD)

VALUATIONS = [
    *GROSS,
    [REINSURANCE],
    [REFUNDS],
    [DAC, BORNE_BY_POLICYHOLDERS, DEFICITS, SHARED_REFUNDS],
    [CALM, STOCHASTIC],
    [GUARANTEES],
    [BY_HAND, ADEQUACY_TEST, TAX],
]
"""Each may read the values of every line above its own, and none beside it. Their order is that of the rows."""

CALCULATIONS = [calculation for line in VALUATIONS for calculation in line]
COMPONENTS = list(dict.fromkeys(part for calculation in CALCULATIONS for part in calculation.components))

# The other steps are named and not imported, because most of them read the lists above.
STEPS: list[str | Calculation] = [
    "extracts:read_basis",
    "extracts:open_previous_close",
    "extracts:read_files",
    "checks:check_data",
    "triangles:build_triangles",
    *CALCULATIONS,
    "analysis.liabilities:gather_values",
    "analysis.liabilities:total_liabilities",
    "analysis.by_column:group_values",
    "analysis.profit:analyse_profit",
    "analysis.findings:compare_with_expected",
    "analysis.movements.steps:analyse_movements",
    "analysis.sensitivities:measure_sensitivities",
    "analysis.experience.claims:measure_experience",
    "analysis.experience.profit:find_sources_of_profit",
    "ifrs17.steps:roll_groups",
    "ifrs17.disclosures:draw_up_statements",
    "ifrs17.disclosures:draw_up_notes",
    "ifrs17.disclosures:bridge_from_the_statement",
    "ifrs17.footing:prove_statements",
    "analysis.findings:check_results",
    "disclosures.tables.assumptions:list_assumptions",
    "disclosures.balance_sheet:build_balance_sheet",
    "disclosures.balance_sheet:split_gross_and_ceded",
    "disclosures.tables.roll_ups:build_disclosures",
    "disclosures.tables.footing:prove_tables",
    "disclosures.documents:make_report",
    "disclosures.documents:make_workbook",
    "seal:seal_run",
]


def valued_before(calculation: Calculation) -> list[Calculation]:
    """The calculations whose values it may read."""
    first_beside = next(line[0] for line in VALUATIONS if calculation in line)
    return CALCULATIONS[: CALCULATIONS.index(first_beside)]
