"""Refund accounting, after the Canadian Institute of Actuaries' educational note 20067, sections 7.5 and 8."""
