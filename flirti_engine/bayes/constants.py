"""Every constant of the Bayesian estimates, with its reason.

Those that trade one error against another were chosen on real curves with a planted beta. After changing one,
run `python -m benchmarks.trust`. A "charge" is in units of -2 log(likelihood), as in the AIC.
"""

import numpy as np

# --- The atoms ---

# These half widths, as shares of the cells, run from an absorption band to a trend over the whole domain.
ATOM_HALF_WIDTHS = (0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35, 0.6)
# On a fine grid even 1% is many cells, so these half widths, in cells, are added below it.
NARROWEST_HALF_WIDTHS = (1, 2, 4)
# Atoms that are closer together than a third of their half width differ too little to be worth their time.
CENTRES_PER_HALF_WIDTH = 3
# A box ends at this share of the half width, which makes it about as wide to the eye as the triangle.
BOX_REACH = 0.75
# An atom is divided by this power of its sum of squares. With 0 the prior would make all widths equally high,
# which hides narrow peaks, and with 0.5 equally long as vectors, which hides broad ones.
NORM_EXPONENT = 0.35
# The atoms' Gram matrix is held whole, and takes 72 MB at this size.
MOST_ATOMS = 3000

# --- The prior of the sparse model ---

# Beta has at most so many atoms. Twenty can draw a wave, and the time of a sweep grows with their number.
SLOTS = 20
SLOTS_PER_FURTHER_PREDICTOR = 4
MOST_SLOTS = 48
# The share of the slots that are filled has the prior Beta(1, this), whose mean is a fifth.
EMPTY_SLOT_WEIGHT = 4.0
# The ratio of an amplitude's prior variance to the noise's is flat on a log scale between these limits. At
# the lower one an amplitude is about one standard error, and beyond the upper one rounding would rule.
LEAST_VARIANCE_RATIO = 1.0
MOST_VARIANCE_RATIO = 1e12

# --- The Gibbs sampler ---

# The posterior has many modes, which many short chains find more surely than one long chain.
CHAINS = 16
SWEEPS = 150
BURN_IN = 38
# A fold needs only its penalty weights, for which a rough posterior mean will do.
CHAINS_IN_A_FOLD = 2
# Each sweep makes so many Metropolis steps in the log of the variance ratio, with this standard deviation.
RATIO_STEPS = 2
RATIO_STEP_SIZE = 1.5
# Half of the chains start with no atoms, at this variance ratio.
EMPTY_START_RATIO = 1e2
# The others start with all slots filled, and hold this large ratio for some sweeps. Under a strong baseline
# only many atoms that cancel each other explain y, and a chain that starts empty would not find them.
FULL_START_RATIO = 1e6
FULL_START_SWEEPS = 10
# The chains always use the same random numbers, so that beta does not change with the user's seed.
RANDOM_STREAM = 0
# A chain whose mean fit, with a charge for each atom, is this much worse than the best has missed the mode.
STUCK_CHAIN_MARGIN = 60.0
STUCK_CHAIN_CHARGE_PER_ATOM = 14.0
# With atoms for this share of the residual degrees of freedom, a state can fit any y, and would pass for the
# best. So each of its atoms also pays the log of the variance ratio, as in the marginal likelihood.
SATURATING_SHARE = 0.7
# Around a fit that separates classes well, the quadratic approximation hardly objects even to beta = 0.
# States whose deviance it understates by more than this are dropped, but the given share is always kept.
MOST_APPROXIMATION_ERROR = 10.0
LEAST_SHARE_KEPT = 0.25

# --- Bands and findings ---

# A finding's edges hang on probabilities near 95%, which need far longer chains than a mean does. They are
# run in rounds that bring their number up to these counts, and every few sweeps give one state.
LONG_CHAINS = (16, 32)
LONG_SWEEPS = 600
LONG_BURN_IN = 100
LONG_THINNING = 6
# Those that start full take these ratios in turn. Under a very strong baseline, too few chains would
# otherwise reach the mode to bear a finding.
LONG_START_RATIOS = (FULL_START_RATIO, 1e9)
# The rounds end once the probability of an effect has at most this Monte Carlo error in every cell.
AGREED_ERROR = 0.02
# If it still has more than this, the model warns that its findings may change with the seed.
DISAGREED_ERROR = 0.06
# The noise may exceed the held-out residuals' by so many standard errors of their mean square.
DISPERSION_STANDARD_ERRORS = 3.0
# The findings' probabilities are counted from the draws of so many states. Fewer would add their own noise.
STATES_FOR_FINDINGS = 2500
# The model keeps the draws of at least so many states, since fewer give no usable 2.5% point.
FEWEST_STATES = 50
# Each state gives two sparse draws and this many smooth ones. More smooth draws only widen the bands.
SMOOTH_DRAWS_PER_STATE = 0.4

# --- The Gaussian process ---

# The correlation lengths, as shares of the domain, are averaged over by their marginal likelihood.
CORRELATION_LENGTHS = np.array([0.01, 0.03, 0.1, 0.3, 1.0])
# So are these ridge penalties, as shares of the largest eigenvalue. Spectra need the smallest ones.
RIDGES = np.logspace(-14, 2, 49)
# Only so many leading eigenvectors of the prior are kept, which bounds the time on fine grids.
MOST_MODES = 150
# If least squares leaves under this share of y's norm, the curves can fit any y. The likelihood may then
# favour interpolation, so the effective degrees of freedom are limited to the given share of the rank.
INTERPOLATING_RESIDUAL = 1e-6
MOST_SHARE_OF_RANK = 0.7
# The second pass has a prior variance of the first mean squared, plus this share of the first variance, so
# that an effect which the first pass was unsure of can still grow.
FIRST_VARIANCE_SHARE = 0.25
# That variance is smoothed over this share of the correlation length, up to a share of the domain that
# keeps neighbouring effects apart.
SMOOTHING_PER_LENGTH = 0.15
MOST_SMOOTHING = 0.045
# The prior's scale is nowhere below this share of its largest, so that no stretch is ruled out beforehand.
LEAST_PRIOR_SCALE = 0.02
# For draws, the scale follows the sparse draws' size. It is smoothed little, to keep the bands narrow.
SMOOTHING_FOR_DRAWS = 0.015
# The pilot's penalty weight is 0.5 / (|pilot| / max|pilot| + this), which runs from about 0.5 to 10.
LEAST_PILOT_SIZE = 0.05

# --- The reference ---

# The pilot misses narrow peaks and the atoms miss smooth waves, so each gets half.
PILOT_SHARE = 0.5
# The default's penalty weight is 0.5 / (|few| + SQUARE_SHARE * reference^2 + LEAST_SIZE), where `few` is a
# sum of few atoms that predicts like the reference, and each curve is divided by its largest size. The first
# term picks the stretches, the second lets a fit spread beyond them, and the third keeps the weight finite.
SQUARE_SHARE = 0.3
LEAST_SIZE = 0.003
# That sum is the nearest to the reference with these charges, which favour few stretches over few atoms.
FEW_CHARGE_PER_ATOM = 0.3
FEW_CHARGE_PER_REGION = 3.0
# It has at most this many tenths of the slots, since more atoms would only follow the reference's noise.
FEW_TENTHS_OF_SLOTS = 7

# --- A fit's score against the reference ---

# A higher charge for a region gives fewer regions and larger errors. This one gives about five on spectra.
CHARGE_PER_REGION = 1.75
# A degree of freedom costs less than the AIC's 2, since the reference has already shed most of the noise.
CHARGE_PER_DEGREE = 0.7
# As in the corrected AIC, each costs this much more, times the degrees of freedom for each row.
SMALL_SAMPLE_CHARGE = 2.0
# A fit that is zero everywhere earns this, and others in proportion, so that narrow regions win ties.
REWARD_FOR_ZEROS = 3.0
# The pilot blurs a sharp edge, so a fit may follow the atoms' mean alone at this charge. It is so high that
# it matters only where there is next to no noise.
CHARGE_FOR_ATOMS_ALONE = 30.0
