/**
 * The hierarchical model of premature mortality: equations 5 and 6 of Mazzuco, Suhrcke and
 * Zanotto (2021), Population Health Metrics 19:41, in their symbols. m marks a population's own
 * premature curve, and M the senescent curve that the group shares.
 *
 * Given the constants in the model block's comments and the multinomial likelihood, this is the
 * paper's model to the letter: setup="paper". The default, setup="robust", keeps these forms with
 * other constants. Its anchor, floor on sigma_m and concentration phi are ours, not the paper's.
 *
 * Two things happen outside this file:
 *
 * - C++ normally stands in for functions/likelihood.stan and bounded.stan (see native/). The two
 *   forms are tested to have the same value and gradient.
 * - The chains may be confined to one mode. Where a deep valley parts two modes, the limits of a
 *   population's alpha or gamma_m are narrower than its prior's (see tuning/data.stan), and the
 *   other mode is reported beside the result.
 */
functions {
  #include functions/skew_normal.stan
  #include functions/likelihood.stan
  #include functions/mixture.stan
  #include functions/bounded.stan
  #include tuning/functions.stan
}
data {
  #include data/deaths.stan
  #include data/priors.stan
  #include data/benchmark.stan
  #include tuning/data.stan
}
transformed data {
  int n_curves = pooled;  // senescent curves to estimate
  #include tuning/transformed_data.stan
}
parameters {
  vector[D] z;  // the sampler's coordinates, in which the posterior is near a standard normal
}
transformed parameters {
  vector[P] alpha;                   // each population's premature share
  vector[P] mu_m, sigma_m, gamma_m;  // each premature curve's mean, sd and skewness
  real mu_M, sigma_M, gamma_M;       // the senescent curve's
  real sigma_mu, sigma_gamma;        // the spreads of mu_m and gamma_m between populations
  real phi;                          // the larger, the nearer the deaths lie to the curves
  real anchor;                       // 0 in the paper; mu_M under the anchored priors
  #include tuning/transformed_parameters.stan
}
model {
  // Equation 6, with the paper's values. Its normals are written with a variance, and Stan's with
  // an sd. T[ , ] adds the normalising constants, which depend on the spreads.
  alpha ~ uniform(0, alpha_max);                                   // U(0, 0.9)
  mu_m - anchor ~ normal(premature_mean_centre, sigma_mu)          // N(60, sigma_mu^2)
                  T[ , premature_mean_max];                        //   T[-inf, 75]
  sigma_m ~ uniform(premature_sd_min, premature_sd_max);           // U(0, 20)
  if (skewed) {
    gamma_m ~ normal(0, sigma_gamma)                               // N(0, sigma_gamma^2)
              T[premature_skew_min, premature_skew_max];           //   T[-0.8, 0.995]
  }
  if (pooled) {
    mu_M ~ normal(senescent_mean_centre, senescent_mean_sd);       // N(87, 4)
    sigma_M ~ uniform(0, senescent_sd_max);                        // U(0, 9)
    // T[-0.995, 0.995] is gamma_M's range. Its normalising constant has no parameter in it.
    gamma_M ~ skew_normal(senescent_skew_location, senescent_skew_scale,
                          senescent_skew_shape);                   // SN(-1, 0.5, 1)
  }
  sigma_mu ~ uniform(0, premature_mean_spread_max);                // U(0, 2.5)
  if (skewed) {
    sigma_gamma ~ uniform(0, premature_skew_spread_max);           // U(0, 0.2)
  }
  if (overdispersed) {
    phi ~ lognormal(log(concentration_median), concentration_log_sd);
  }

  // Equation 5, for the ages at death x in population j:
  //
  //   d_j(x) = alpha_j f_m(x; mu_m_j, sigma_m_j, gamma_m_j)
  //            + (1 - alpha_j) f_M(x; mu_M, sigma_M, gamma_M)
  matrix[P, 3] f_m = direct_parameters(mu_m, sigma_m, gamma_m);
  row_vector[3] f_M = direct_parameters(mu_M, sigma_M, gamma_M);
  target += mixture_log_likelihoods(deaths, alpha, f_m, f_M, phi, likelihood,
                                    n_members, member, n_groups, first_node, node, weight, open_age);
}
