// The settings of the priors, under their names in Python's Priors.
real<lower=0, upper=1> alpha_max;
int<lower=0, upper=1> anchored;  // 1: the next two count from the senescent mean
real premature_mean_centre;
real<lower=premature_mean_centre> premature_mean_max;
real<lower=0> premature_sd_min;
real<lower=premature_sd_min> premature_sd_max;
real<lower=-0.995, upper=0> premature_skew_min;
real<lower=0, upper=0.995> premature_skew_max;
real senescent_mean_centre;
real<lower=0> senescent_mean_sd;
real<lower=0> senescent_sd_max;
real senescent_skew_location;
real<lower=0> senescent_skew_scale;
real senescent_skew_shape;
real<lower=0, upper=0.995> senescent_skew_limit;
real<lower=0> premature_mean_spread_max;
real<lower=0> premature_skew_spread_max;

// The prior of the overdispersed likelihood's concentration.
real<lower=0> concentration_median, concentration_log_sd;
