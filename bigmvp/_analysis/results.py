"""The inside of a `Fit`, which the plots, the report and the command work from."""

from .._state import Stage1State
from .._tiles import Estimates
from .correlations import Correlations
from .effects.responses import Responses
from .effects.terms import TermTests
from .joint.factor_models import FactorModels
from .joint.joint_model import JointModel
from .wording import Words


class Results:
    """Holds a piece for each kind of result. A piece keeps what is costly to find again."""

    def __init__(
        self,
        state: Stage1State,
        estimates: Estimates | None,
        threads: int | None,
        progress: bool | None,
    ) -> None:
        self.state, self.threads = state, threads
        self.words: Words = {}  # the command fills these in from its files
        self.responses = Responses(state.design, state.margins, threads)
        self.tests = TermTests(state, threads)
        self.correlations = Correlations(state, estimates, threads, progress)
        self.factors = FactorModels(state, estimates, threads)
        self.joint = JointModel(state.margins, self.factors.of, threads)
