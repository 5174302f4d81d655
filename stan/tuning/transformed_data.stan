int skewed = premature_skew_spread_max > 0;  // 0 fixes gamma_m at 0
int overdispersed = likelihood == 3;

// The transform needs a lower bound; this one is out of the prior's and the data's reach.
real mu_m_min = premature_mean_centre - 10 * premature_mean_spread_max - 100;

// The centres of the two pooled priors, on the sampler's scale.
vector[P] mu_m_raw_centre, gamma_m_raw_centre;
for (j in 1:P) {
  mu_m_raw_centre[j] = unbounded(premature_mean_centre, mu_m_min, premature_mean_max, mu_m_bend[j]);
  gamma_m_raw_centre[j] = unbounded(0, gamma_m_limits[1, j], gamma_m_limits[2, j], gamma_m_bend[j]);
}
