"""Writes the methods paragraph of one fit. It says only what the model records."""

from collections.abc import Sized
from dataclasses import dataclass

from flirti_engine.model import labels
from flirti_engine.model.model import Model
from flirti_engine.problem.terms import Term
from flirti_engine.sentences.numbers import counted, listed, number
from flirti_engine.sentences.setting import TRANSFORM_NAMES, correction
from flirti_engine.sentences.stretches import domain

FLIRTI = "James, Wang and Zhu 2009"
LASSO = "Tibshirani 1996"
DANTZIG = "Candès and Tao 2007"
ADAPTIVE = "Zou 2006"
SNV = "Barnes, Dhanoa and Lister 1989"
FILTER = "Savitzky and Golay 1964"
REFERENCES = {
    SNV: "Barnes, R. J., Dhanoa, M. S. and Lister, S. J. (1989). Standard normal variate transformation and "
    "de-trending of near-infrared diffuse reflectance spectra. Applied Spectroscopy 43, 772-777.",
    DANTZIG: "Candès, E. and Tao, T. (2007). The Dantzig selector: statistical estimation when p is much "
    "larger than n. The Annals of Statistics 35, 2313-2351.",
    FLIRTI: "James, G. M., Wang, J. and Zhu, J. (2009). Functional linear regression that's interpretable. "
    "The Annals of Statistics 37, 2083-2108.",
    FILTER: "Savitzky, A. and Golay, M. J. E. (1964). Smoothing and differentiation of data by simplified "
    "least squares procedures. Analytical Chemistry 36, 1627-1639.",
    LASSO: "Tibshirani, R. (1996). Regression shrinkage and selection via the lasso. Journal of the Royal "
    "Statistical Society, Series B 58, 267-288.",
    ADAPTIVE: "Zou, H. (2006). The adaptive lasso and its oracle properties. Journal of the American "
    "Statistical Association 101, 1418-1429.",
}
LEAST_SHOWN_DESIGN_EFFECT = 1.05  # a smaller one rounds to 1.0
_MODELS = {
    "gaussian": "a functional linear model",
    "binomial": "a functional logistic model",
    "poisson": "a functional Poisson model with a log link",
    "multinomial": "a functional linear model of each class's indicator, whose scores were scaled into "
    "probabilities by the held-out multinomial likelihood",
}
_GROUPS = {
    "given": "that were given",
    "same_curve": "of nearly equal curves",
    "same_response": "that looked like repeated scans of one sample",
}


@dataclass(frozen=True)
class Methods:
    paragraph: str
    references: list[str]


def methods(model: Model) -> Methods:
    said = [
        *_data(model),
        *_pretreatment(model),
        *(_windows(model) if model.options.windows else _penalised(model)),
        *_validation(model),
        *_uncertainty(model),
        *_permutation_test(model),
        *_adjustment(model),
        _software(model),
    ]
    paragraph = " ".join(said)
    return Methods(paragraph, [entry for cited, entry in REFERENCES.items() if cited in paragraph])


def _data(model: Model) -> list[str]:
    options, target = model.options, labels.response(model)
    if model.transform != "none":
        target = f"the {TRANSFORM_NAMES[model.transform]} of {target}"
    kind = _MODELS.get(options.family, f"a functional model of the {options.family} family")
    said = [f"We related {target} to the curves by {kind} (n = {model.curve_summary.count:,})."]
    if options.transform == "auto":
        is_plain = model.transform == "none"  # perhaps because no transform could be tried
        said.append(
            "The response was not transformed." if is_plain else "The transform was chosen automatically."
        )
    if model.transform != "none":
        said.append("Predictions were transformed back, and their errors measured on the original scale.")
    if model.covariates:
        names = listed([labels.legible(each.name) for each in model.covariates])
        said.append(f"The model also had a linear term for {names}.")
    if model.has_offset:
        said.append("It included an offset.")
    if model.held_out.rows is not None and (model.held_out.weights != 1).any():
        said.append("The rows were weighted.")
    if options.exclude is not None and len(options.exclude):
        said.append("Some curves were excluded by name before the fit.")
    if model.suspects:
        fate = "left out of" if options.outliers == "drop" else "kept in"
        said.append(f"A screen for outliers flagged {counted(len(model.suspects), 'row')}, {fate} the fit.")
    return said


def _pretreatment(model: Model) -> list[str]:
    said = []
    for term in model.terms:
        steps, smoother = [], term.preprocessing.savitzky_golay
        if term.preprocessing.snv:
            steps.append(f"scaled to standard normal variates ({SNV})")
        if smoother:
            result = f"their derivative of order {smoother.derivative}" if smoother.derivative else "a smooth"
            steps.append(
                f"replaced by {result}, from local polynomials of degree {smoother.degree} over "
                f"{smoother.window} points ({FILTER})"
            )
        if steps:
            said.append(f"The curves{_of(term)} were {' and then '.join(steps)}.")
    own_options = model.options.predictors or ()
    automatic = [term for term in model.terms if term.name not in own_options]
    if model.options.preprocessing == "auto" and automatic:
        scope = f" for {listed([labels.legible(term.name) for term in automatic])}" if own_options else ""
        outcome = "none" if automatic[0].working_points is None else "this one"
        said.append(f"An automatic choice among pretreatments{scope} gave {outcome}.")
    return said


def _windows(model: Model) -> list[str]:
    options = model.options
    limit = "" if options.max_window_width is None else f" no wider than {options.max_window_width:.7g}"
    if limit and len(model.terms) == 1:
        limit += " days" if labels.has_dates(model.terms[0]) else labels.unit(model.terms[0])
    is_least_squares = model.family.is_quadratic or model.family.has_class_curves
    estimator = "least squares" if is_least_squares else "maximum likelihood with a weak normal prior"
    domains = listed([domain(term) + _of(term) for term in model.terms])
    return [
        f"Over {domains}, the coefficient function β(t) was taken as zero outside at most "
        f"{counted(options.windows or 0, 'window')}{limit}, and as constant within a window.",
        "Windows were found by an exchange search, which need not find the best set, and their heights "
        f"by {estimator}, without the penalty of FLiRTI ({FLIRTI}).",
        f"Their number, {len(model.windows or ())}, was chosen by the errors on curves that the search had "
        "not seen.",
    ]


def _penalised(model: Model) -> list[str]:
    options = model.options
    tunings = [part.tuning for _, part in labels.by_class(model)]
    solver = f"the lasso ({LASSO})" if options.method == "lasso" else f"the Dantzig selector ({DANTZIG})"
    said = [f"The coefficient function β(t) was estimated by FLiRTI ({FLIRTI}) with {solver}."]
    said += map(_cells, model.terms)
    if model.class_fits:
        said.append(
            "Each class had its own derivative d, weight ω of β itself, and strength λ of the penalty."
        )
    else:
        tuning = model.tuning
        orders = listed([str(each) for each in sorted({tuning.derivative, *tuning.extra_derivatives})])
        itself = f"β itself, with the weight ω = {number(tuning.omega)}, and " if tuning.omega else ""
        said.append(
            f"The penalty, of strength λ = {number(tuning.lambda_)}, was on {itself}β's "
            f"{'derivatives' if tuning.extra_derivatives else 'derivative'} of order {orders}."
        )
    if options.adaptive and any(each.omega for each in tunings):  # the weights are those of beta itself
        said.append(f"It was lighter where a first estimate found an effect (compare {ADAPTIVE}).")
    if options.lambda_rule == "theorem2":
        said.append("λ followed from the noise level, by Theorem 2 of James, Wang and Zhu.")
    return [*said, _choice(model)]


def _cells(term: Term) -> str:
    basis = term.basis
    shape = f"a B-spline of degree {basis.degree} over" if basis.degree else "constant in each of"
    cells = f"{basis.cells:,} {'equal' if basis.cuts is None else 'unequal'} cells"
    if term.cell_points is not None:
        cells = f"{basis.cells:,} cells, one for each sampling point,"
    periodic = ", with the two ends joined" if basis.periodic else ""
    return f"β{_of(term)} was {shape} {cells} from {domain(term)}{periodic}."


def _choice(model: Model) -> str:
    options = model.options
    has_one_lambda = options.lambda_rule == "theorem2" or _is_single(options.lambdas)
    if has_one_lambda and _is_single(options.omegas) and len(options.main_derivatives()) == 1:
        return "No other tuning was tried."
    if options.selection == "min_cv":
        return "The tuning was that with the least held-out error."
    if model.procedure is None:
        return "The tuning was chosen by the rule “parsimonious”, which favours a simple fit."
    if model.procedure.selector == "held_out":
        return "The tuning was chosen by the held-out likelihood, with a charge for complexity."
    return (
        "The tuning was chosen to give a simple fit that predicts like a Bayesian reference, which averages "
        "the posterior means under a sparse and a smooth prior."
    )


def _is_single(candidates: object) -> bool:
    return isinstance(candidates, Sized) and len(candidates) == 1


def _validation(model: Model) -> list[str]:
    options, procedure, grouping = model.options, model.procedure, model.grouping
    if procedure is None:
        said = ["Errors were measured on held-out curves."]
    elif procedure.folds is None:
        said = ["Errors were measured on a separate validation set, which also served to choose the model."]
    else:
        folds = "that were drawn at random"
        if options.folds is not None and options.fold_count is None:
            folds = "that were given"
        elif options.serial:
            folds = "of consecutive rows"
        said = [f"Errors were measured by cross-validation, in {procedure.folds} folds {folds}."]
    if grouping:
        said.append(
            f"The rows formed {grouping.count:,} groups {_GROUPS[grouping.cause]}, which were kept whole."
        )
    if options.serial:
        said.append("The rows were treated as a series in time.")
    if model.metrics.nested_cv_error is not None:
        said.append(
            f"For the reported error, the choices were repeated in {options.nested_folds} outer folds."
        )
    if model.baseline:
        rival = "Partial least squares" if model.baseline.method == "pls" else "Ridge regression"
        said.append(f"{rival} was tuned on the same held-out curves, for comparison.")
    return said


def _uncertainty(model: Model) -> list[str]:
    options = model.options
    if model.draws is None:
        return ["No bands were computed for β."]
    count = f"{len(model.draws.eta):,}"
    if options.bands == "fixed_tuning":
        return [f"Pointwise 95% bands are percentiles of {count} bootstrap refits at the chosen tuning."]
    source = ""
    if model.procedure is not None:
        source = " from Bayesian posteriors under a sparse and a smooth prior, in part with a wild bootstrap"
    said = [f"Pointwise 95% bands are percentiles of {count} draws of β{source}."]
    if options.family == "poisson" and model.procedure is not None:
        said.append("They allow for overdispersion.")
    if options.windows:
        said.append("Each draw was projected on the chosen windows.")
    if (model.design_effect or 1.0) >= LEAST_SHOWN_DESIGN_EFFECT:
        said.append(f"For dependent rows, the bands allow for a design effect of {model.design_effect:.1f}.")
    if model.for_class().effect().findings() is not None:
        said.append("A finding is a stretch in which at least 95% of such draws have an effect of one sign.")
    return said


def _permutation_test(model: Model) -> list[str]:
    test = model.permutation_test
    if test is None:
        return []
    kind = "circular shift" if model.options.serial else "permutation"
    return [
        f"Whether the curves matter at all was tested against {counted(len(test.permuted_r2), kind)} "
        f"(p = {number(test.p_value)})."
    ]


def _adjustment(model: Model) -> list[str]:
    if model.adjustment is None:
        return []
    times = model.procedure.adjustments if model.procedure else 1
    repeats = f" {times} times, the last time" if times > 1 else ""
    return [
        f"The model was then adjusted{repeats} with {model.adjustment.samples:,} further samples.",
        correction(model),
        "The reported error is that on these samples, each predicted by a correction made without it.",
    ]


def _software(model: Model) -> str:
    version = model.procedure and model.procedure.version
    release = f"version {labels.legible(version)}" if version else "an unrecorded version"
    return f"The fit was made by {release} of the FLiRTI software, with the seed {model.options.seed}."


def _of(term: Term) -> str:
    return "" if term.name is None else f" of {labels.legible(term.name)}"
