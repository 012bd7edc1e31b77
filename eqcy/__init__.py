from eqcy import bifunctions, mappings, operators, schedules, sets, solvers, spaces
from eqcy.problem import Problem
from eqcy.result import *
from eqcy.solvers._parameters import ParameterWarning
from eqcy.qp.engines import get_qp_engine, set_qp_engine
