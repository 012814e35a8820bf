"""Deferred acquisition costs (DAC), for group and individual business alike."""

from closebook.accounting.dac.amortisation import amortise, on_carrier, straight_line, written_down

__all__ = ["amortise", "on_carrier", "straight_line", "written_down"]
