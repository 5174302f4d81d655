// From the sampler's coordinates to the two spreads and the concentration.
sigma_mu = bounded_jacobian(spreads_raw[1:1], 0, premature_mean_spread_max, sigma_mu_bend)[1];
sigma_gamma = 0;
if (skewed) {
  sigma_gamma = bounded_jacobian(spreads_raw[2:2], 0, premature_skew_spread_max,
                                 sigma_gamma_bend)[1];
}
phi = overdispersed ? lower_bound_jacobian(spreads_raw[2 + skewed], 0) : 0;
