from mvflow.stats.forms import Combination as Combination
from mvflow.stats.forms import General as General
from mvflow.stats.forms import Quadratic as Quadratic
