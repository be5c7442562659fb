"""Further families for severities and damage ratios. `compare` tries them only when asked, as the group "extended"."""

from lossreg_families.extended.beta import Beta
from lossreg_families.extended.gb2 import GeneralizedBeta, InverseBurr
from lossreg_families.extended.generalized_gamma import GeneralizedGamma
from lossreg_families.extended.inverse_weibull import InverseWeibull
from lossreg_families.extended.loggamma import Loggamma
from lossreg_families.extended.mbbefd import Mbbefd

FAMILIES = [GeneralizedBeta, GeneralizedGamma, InverseBurr, InverseWeibull, Loggamma, Beta, Mbbefd]
