"""How Excel's own functions take ranges, where the engine has to be told.

Given an array in place of one value, Excel works out a result for each cell. The engine uses the first cell alone, or
fails, so that SUM(LOGNORM.DIST(A1:A9, ...)) would come out as one term. A function that is not listed here is taken to
want one value everywhere, which can cost a refusal but never a wrong number.
"""

import re
from collections.abc import Container, Mapping

_MOST_ARGUMENTS = 255


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _by_name(groups: Mapping[Container[int], str]) -> dict[str, Container[int]]:
    return {name: positions for positions, names in groups.items() for name in _names(names)}


_DISTRIBUTION = re.compile(r"[A-Z.]+(?:DIST|INV)(?:\.RT|\.2T)?")
_CELL_BY_CELL = _names(
    """ABS SIGN SQRT POWER EXP LN LOG LOG10 INT TRUNC MOD ROUND ROUNDUP ROUNDDOWN CEILING FLOOR CEILING.MATH FLOOR.MATH
    SIN COS TAN ATAN TANH FACT COMBIN GAMMA GAMMALN GAMMALN.PRECISE POISSON WEIBULL STANDARDIZE PV FV PMT
    NOT IFS SWITCH ISBLANK ISERR ISERROR ISNA ISNUMBER ISTEXT ISNONTEXT ISLOGICAL ERROR.TYPE
    DATE YEAR MONTH DAY WEEKDAY DAYS TEXT VALUE LEN LEFT RIGHT MID TRIM UPPER LOWER EXACT FIND SEARCH SUBSTITUTE
    CONCATENATE"""
)

# The functions that take ranges, under the positions at which they want one value. These return one value:
_SUMMARIES = _by_name(
    {
        (): """SUM SUMSQ SUMPRODUCT SUMXMY2 SUMX2MY2 SUMX2PY2 PRODUCT COUNT COUNTA COUNTBLANK MAX MAXA MIN MINA
            AVERAGE AVERAGEA MEDIAN MODE MODE.SNGL GEOMEAN HARMEAN AVEDEV DEVSQ SKEW KURT STDEV STDEV.S STDEV.P STDEVP
            STDEVA VAR VAR.S VAR.P VARP VARA CORREL PEARSON RSQ SLOPE INTERCEPT STEYX COVAR COVARIANCE.S COVARIANCE.P
            CHITEST CHISQ.TEST FTEST F.TEST AND OR XOR CONCAT TEXTJOIN ROWS COLUMNS ISREF
            DSUM DCOUNT DCOUNTA DAVERAGE DMAX DMIN DGET""",
        (0,): "LOOKUP NPV XNPV SUBTOTAL FORECAST FORECAST.LINEAR",
        (1,): """COUNTIF SUMIF AVERAGEIF LARGE SMALL TRIMMEAN IRR PERCENTILE PERCENTILE.INC PERCENTILE.EXC
            QUARTILE QUARTILE.INC QUARTILE.EXC""",
        (0, 1): "AGGREGATE NETWORKDAYS WORKDAY",
        (0, 2): "MATCH RANK RANK.EQ RANK.AVG",
        (1, 2): "PERCENTRANK PERCENTRANK.INC PERCENTRANK.EXC MIRR",
        (2, 3): "XIRR TTEST T.TEST",
        (0, 2, 3): "VLOOKUP HLOOKUP XMATCH",
        range(1, _MOST_ARGUMENTS, 2): "COUNTIFS",
        range(2, _MOST_ARGUMENTS, 2): "SUMIFS AVERAGEIFS MAXIFS MINIFS",
    }
)
# These return one of their arguments:
_CHOICES = _by_name({(): "IF IFERROR IFNA", (0,): "CHOOSE"})
# These may return an array:
_ARRAYS = _by_name(
    {
        (): """LET LAMBDA TRANSPOSE FILTER SORTBY HSTACK VSTACK CHOOSECOLS CHOOSEROWS FREQUENCY LINEST LOGEST TREND
            GROWTH""",
        (1, 2, 3, 4): "INDEX OFFSET SORT UNIQUE TAKE DROP TOCOL TOROW",
        (0, 4, 5): "XLOOKUP",
    }
)
_ONE_VALUE_AT = _SUMMARIES | _CHOICES | _ARRAYS

# Even in a formula that is not an array formula, the arguments of these are worked out as arrays.
ALWAYS_ARRAYS = _names(
    """SUMPRODUCT SUMXMY2 LOOKUP INDEX AGGREGATE FREQUENCY CORREL PEARSON RSQ SLOPE INTERCEPT FORECAST LINEST TREND
    XLOOKUP XMATCH FILTER SORT SORTBY UNIQUE"""
)

# The engine passes over an error in this argument, so that a sum would leave out an infinite TVaR without a word.
MISREAD_ERRORS_AT = {"SUMIF": 2, "AVERAGEIF": 2, "SUMIFS": 0, "AVERAGEIFS": 0, "MAXIFS": 0, "MINIFS": 0, "LOOKUP": 1}


def works_cell_by_cell(name: str) -> bool:
    return name in _CELL_BY_CELL or bool(_DISTRIBUTION.fullmatch(name))


def wants_one_value(name: str, position: int) -> bool:
    return name not in _ONE_VALUE_AT or position in _ONE_VALUE_AT[name]


def may_return_array(name: str, *, given_one: bool) -> bool:
    """`given_one` is whether any argument may be an array."""
    return given_one if name in _CHOICES or works_cell_by_cell(name) else name not in _SUMMARIES
