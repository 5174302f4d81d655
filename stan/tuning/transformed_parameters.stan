// From the sampler's coordinates to the paper's parameters, adding the log Jacobian.
{
  #include tuning/unbounded.stan
  alpha = reciprocal_jacobian(share_raw, alpha_limits[1], alpha_limits[2], alpha_bend,
                              alpha_offset);
  if (pooled) {
    mu_M = mu_M_raw[1];
    sigma_M = bounded_jacobian(sigma_M_raw, 0, senescent_sd_max, sigma_M_bend)[1];
    gamma_M = bounded_jacobian(gamma_M_raw, -senescent_skew_limit, senescent_skew_limit,
                               gamma_M_bend)[1];
  } else {
    mu_M = reference[1];
    sigma_M = reference[2];
    gamma_M = reference[3];
  }
  anchor = anchored ? mu_M : 0;

  #include tuning/spreads.stan
  mu_m = anchor + bounded_jacobian(pooled_jacobian(mu_m_raw, mu_m_raw_centre, sigma_mu,
                                                   mu_m_resolution),
                                   mu_m_min, premature_mean_max, mu_m_bend);
  sigma_m = bounded_jacobian(sigma_m_raw, premature_sd_min, premature_sd_max, sigma_m_bend);

  if (skewed) {
    gamma_m = bounded_jacobian(pooled_jacobian(gamma_m_raw, gamma_m_raw_centre, sigma_gamma,
                                               gamma_m_resolution),
                               gamma_m_limits[1], gamma_m_limits[2], gamma_m_bend);
  } else {
    gamma_m = zeros_vector(P);
  }
}
