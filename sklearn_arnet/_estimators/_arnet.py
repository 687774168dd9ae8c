"""AR-Net: autoregression by gradient descent, with sparse lags and hidden layers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._design._matrix import Design
from .._design._problem import Problem, keep_usable
from .._sgd._layers import ACTIVATIONS, Architecture
from .._sgd._losses import Huber, Loss, Quantile
from .._sgd._settings import SolverSettings, Start
from .._sgd._sparsity import Penalty, Sparsity
from .._utils._classes import public
from .._utils._fitting import warn_caller
from .._utils._parameters import check_flag, check_integer, check_number, check_option
from .._utils._types import Floats
from .._utils.runtime._parallel import progress_bar
from ._base import Data, per_target
from ._hidden import Networks, from_data_units, predict_networks, to_data_units
from ._iterative import CoreRegressor


@public
class ARNetRegressor(CoreRegressor):
    """Autoregression by stochastic gradient descent, with optional sparsity and depth.

    The model is AR-Net (Triebe, Laptev and Rajagopal, 2019). With the defaults it needs
    no tuning, and gives the coefficients of :class:`ClassicARRegressor`. Set
    ``sparsity="auto"`` to keep only the lags that matter, ``loss`` to resist spikes or
    predict a quantile, and ``hidden_layer_sizes`` for a nonlinear model.

    On standardised data it minimises::

        mean(loss(residual)) + c_lambda * (1 / sparsity - 1) * mean(R(coef))

    where ``R`` is the ``penalty``. It then refits the columns that it kept, without the
    penalty. With several targets, each is fitted separately.

    Parameters
    ----------
    sparsity : float in (0, 1], "auto" or None, default=None
        ``sparsity=0.1`` says that about a tenth of the lags matter. It sets the
        penalty's strength, so the fit may keep more or fewer. ``"auto"`` chooses the
        strength by the extended BIC, and None keeps every column.
    hidden_layer_sizes : sequence of int, default=()
        The layer widths of a neural network that is added to the linear model, such as
        ``(32, 32)``. The network sees only the kept columns, and is trained on the
        linear model's residuals. Its output is set to 0 unless it clearly lowers the
        loss on the validation rows.
    loss : {"squared_error", "huber", "absolute_error", "quantile"}, \
default="squared_error"
        ``"huber"`` and ``"absolute_error"`` resist outliers in the target, and
        ``"quantile"`` predicts a quantile of it. ``"huber"`` estimates the scale of the
        residuals as :class:`sklearn.linear_model.HuberRegressor` does. The absolute and
        quantile losses are smoothed near zero, over 0.2% of the median absolute
        residual.
    penalty : {"sigmoid", "sqrt"}, default="sigmoid"
        The penalty on a coefficient ``c``. ``"sigmoid"`` is
        ``2 / (1 + exp(-c1 * abs(c) ** (1 / c2))) - 1``, and ``"sqrt"`` is
        ``sqrt(abs(c))``.
    c1, c2 : float, default=3
        The constants in the formula of the sigmoid penalty.
    c_lambda : float or "auto", default="auto"
        The factor on the penalty, used only if ``sparsity`` is a number. ``"auto"``
        starts from the paper's ``sqrt(L) / 100``, capped at ``L / 10``, where L is the
        standardised mean squared error of the fit with all columns. If necessary, it is
        then raised until it removes any column whose squared t statistic is below about
        ``6 * log(1 / sparsity)``.
    activation : {"relu", "tanh", "logistic", "identity"}, default="relu"
        The hidden layers' activation.
    validation_fraction : float, default=0.1
        The share of the rows, taken from the end, that is held out to decide when the
        network stops training.
    epsilon : float, default=1.35
        Huber's loss is linear for residuals beyond this many times their scale.
    quantile : float, default=0.5
        The quantile that ``loss="quantile"`` predicts.
    fit_intercept : bool, default=True
        Whether the linear part has an intercept, which is never penalised.
    learning_rate : float or "auto", default="auto"
        The step size. The linear model's gradients are whitened, so a rate of 1 is a
        full Newton step. If ``optimizer`` is an optax object, a number multiplies its
        updates.
    batch_size : int or "auto", default="auto"
        The number of rows in a minibatch. The linear model takes consecutive rows, and
        the network a random sample.
    optimizer : str or optax.GradientTransformation, default=None
        The optimizer, such as ``"adam"`` or ``optax.adam(1e-3)``. None means plain SGD
        for the linear model and Adam for the network. With any optimizer, the linear
        model is finished by conjugate-gradient steps on all rows once progress slows.
        Prefer a name if you save the model, since an optax object can be pickled only
        by ``cloudpickle``.
    max_iter : int, default=1000
        The maximum number of passes over the data. The linear model and the network may
        each take this many.
    tol : float, default=1e-10
        The linear model has converged when its loss is within this relative distance of
        the minimum.
    warm_start : bool, default=False
        Whether ``fit`` starts from the last fit's weights.
    verbose : bool, default=False
        Whether to show a progress bar.
    random_state : int, RandomState or Generator, default=None
        Fixes the order of the minibatches and the network's first weights.

    Attributes
    ----------
    coef_, intercept_, noise_std_, feature_means_, n_samples_used_
        As in :class:`ClassicARRegressor`. ``coef_`` is the linear part alone.
    support_ : ndarray of bool, shaped like ``coef_``
        The columns kept. The others have a coefficient of exactly 0.
    hidden_coefs_, hidden_intercepts_ : list of ndarray
        The weights and biases of each layer. The network's input is
        ``X - feature_means_``, and its output is in the target's units. With several
        targets, each array has a first axis for them. Without hidden layers the lists
        are empty.
    loss_curve_ : list of float
        The training loss on the standardised target after each pass. With hidden
        layers, it is that of the network's epochs.
    n_iter_ : int
        The length of ``loss_curve_``.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_arnet import ARNetRegressor, LagFeaturizer
    >>> from sklearn_arnet.datasets import make_ar_coef, make_ar_process
    >>> coef = make_ar_coef(200, lags=[1, 24, 168], random_state=2)
    >>> y = make_ar_process(20_000, coef, random_state=0)
    >>> model = make_pipeline(LagFeaturizer(200), ARNetRegressor("auto")).fit(y, y)
    >>> model[-1].support_.nonzero()[0] + 1
    array([  1,  24, 168])
    """

    def __init__(
        self,
        sparsity: float | str | None = None,
        *,
        hidden_layer_sizes: Sequence[int] = (),
        loss: str = "squared_error",
        penalty: str = "sigmoid",
        c1: float = 3,
        c2: float = 3,
        c_lambda: float | str = "auto",
        activation: str = "relu",
        validation_fraction: float = 0.1,
        epsilon: float = 1.35,
        quantile: float = 0.5,
        fit_intercept: bool = True,
        learning_rate: float | str = "auto",
        batch_size: int | str = "auto",
        optimizer: Any = None,
        max_iter: int = 1000,
        tol: float = 1e-10,
        warm_start: bool = False,
        verbose: bool = False,
        random_state: Any = None,
    ) -> None:
        self.sparsity = sparsity
        self.hidden_layer_sizes = hidden_layer_sizes
        self.loss = loss
        self.penalty = penalty
        self.c1 = c1
        self.c2 = c2
        self.c_lambda = c_lambda
        self.activation = activation
        self.validation_fraction = validation_fraction
        self.epsilon = epsilon
        self.quantile = quantile
        self.fit_intercept = fit_intercept
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.optimizer = optimizer
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.verbose = verbose
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("sparsity", self.sparsity, 0, 1, ends="(]", also=("auto", None))
        for size in self._hidden_sizes():
            check_integer("Each of hidden_layer_sizes", size)
        check_option("loss", self.loss, self._losses())
        check_option("penalty", self.penalty, ("sigmoid", "sqrt"))
        check_number("c1", self.c1, ends="()")
        check_number("c2", self.c2, 1)
        check_number("c_lambda", self.c_lambda, also=("auto",))
        check_option("activation", self.activation, ACTIVATIONS)
        check_number("validation_fraction", self.validation_fraction, 0, 1, ends="()")
        check_number("epsilon", self.epsilon, 1)
        check_number("quantile", self.quantile, 0, 1, ends="()")
        if self.quantile != 0.5 and self.loss != "quantile":
            warn_caller(
                f"quantile={self.quantile} has no effect with loss={self.loss!r}. Set "
                'loss="quantile" to predict that quantile.',
                UserWarning,
            )
        check_number("learning_rate", self.learning_rate, ends="()", also=("auto",))
        check_integer("batch_size", self.batch_size, also=("auto",))
        check_flag("warm_start", self.warm_start)
        if not isinstance(self.verbose, bool | np.bool_):
            check_integer("verbose, unless it is True or False,", self.verbose, 0)

    def _hidden_sizes(self) -> tuple[int, ...]:
        sizes: Any = self.hidden_layer_sizes
        return tuple(sizes) if np.iterable(sizes) else (sizes,)

    def _losses(self) -> dict[str, Loss]:
        return {
            "squared_error": Loss(),
            "huber": Huber(self.epsilon),
            "absolute_error": Quantile(0.5, factor=2.0),
            "quantile": Quantile(self.quantile),
        }

    def _sparsity(self) -> Sparsity | None:
        if self.sparsity is None:
            return None
        penalty = Penalty(self.penalty, self.c1, self.c2)
        if isinstance(self.sparsity, str):
            return Sparsity(penalty, None, None)
        c_lambda = None if isinstance(self.c_lambda, str) else self.c_lambda
        return Sparsity(penalty, self.sparsity, c_lambda)

    def _settings(self) -> SolverSettings:
        return (
            super()
            ._settings()
            ._replace(
                learning_rate=self.learning_rate,
                batch_size=None
                if isinstance(self.batch_size, str)
                else self.batch_size,
                optimizer=self.optimizer,
            )
        )

    def _fit(self, problem: Problem, data: Data) -> None:
        from .._sgd._arnet import Recipe, fit_arnet

        sizes = tuple(map(int, self._hidden_sizes()))
        network = Architecture(sizes, self.activation, self.validation_fraction)
        recipe = Recipe(self._losses()[self.loss], self._sparsity(), network)
        starts = self._starts(problem, sizes)
        with progress_bar(None, " passes", self.verbose, desc="AR-Net") as bar:

            def advance(loss: float) -> None:
                bar.set_postfix(loss=loss, refresh=False)
                bar.update()

            fits = fit_arnet(problem, recipe, self._settings(), starts, advance)

        results = [fit.result for fit in fits]
        coef = self._collect(results)
        self._store(problem, data, coef, np.array([r.intercept for r in results]))
        self.support_ = per_target(np.array([fit.support for fit in fits]), data)
        curves = [
            np.pad(r.curve, (0, self.n_iter_ - len(r.curve)), "edge") for r in results
        ]
        self.loss_curve_ = np.mean(curves, axis=0).tolist()
        networks = to_data_units([fit.layers for fit in fits], problem)
        self.hidden_coefs_ = [per_target(weights, data) for weights in networks.weights]
        self.hidden_intercepts_ = [per_target(bias, data) for bias in networks.biases]
        self._fitted_activation = self.activation
        if sizes:
            design, targets, _ = keep_usable(*data[:3])
            residuals = (targets - self._predict(design)) / problem.y.scale
            self._store_noise(problem, data, residuals)

    def _starts(self, problem: Problem, sizes: tuple[int, ...]) -> list[Start]:
        """The last fit in this problem's units, if `warm_start` asks for it."""
        if not (self.warm_start and hasattr(self, "coef_")):
            return [Start(None, None)] * problem.n_targets
        coef = np.atleast_2d(self.coef_)
        old_sizes = tuple(bias.shape[-1] for bias in self.hidden_intercepts_[:-1])
        if coef.shape != (problem.n_targets, problem.n_columns) or old_sizes not in (
            (),
            sizes,
        ):
            raise ValueError(
                f"warm_start needs the last fit's {coef.shape[1]} features, "
                f"{coef.shape[0]} target(s) and hidden_layer_sizes={old_sizes}; got "
                f"{problem.n_columns}, {problem.n_targets} and {sizes}. Set "
                "warm_start=False to fit afresh."
            )
        x, y = problem.x, problem.y
        level = (self.intercept_ + coef @ x.centre - y.centre) * problem.fit_intercept
        linear = (
            np.column_stack([coef * x.scale * (x.gain > 0), level]) / y.scale[:, None]
        )
        layers = from_data_units(self._networks(), self.feature_means_, problem)
        return list(map(Start, linear, layers))

    def _networks(self) -> Networks:
        def stacked(arrays: list[Floats]) -> list[Floats]:
            return [array[None] if self.coef_.ndim == 1 else array for array in arrays]

        return Networks(stacked(self.hidden_coefs_), stacked(self.hidden_intercepts_))

    def _predict(self, design: Design) -> Floats:
        predictions = super()._predict(design)
        if self.hidden_coefs_:
            predictions += predict_networks(
                self._networks(), self._fitted_activation, design, self.feature_means_
            )
        return predictions
