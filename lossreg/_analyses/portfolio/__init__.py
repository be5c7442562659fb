"""The total of several risk cells: its VaR and TVaR, their allocation, and bounds under any dependence."""

from lossreg._analyses.portfolio.portfolio import Portfolio

__all__ = ["Portfolio"]
