// The sampler's coordinates, in the order of equation 6. A parameter held fixed has size 0.
vector[P] mu_m_raw, sigma_m_raw;
vector[skewed * P] gamma_m_raw;
vector[n_curves] mu_M_raw, sigma_M_raw, gamma_M_raw;
vector[1] sigma_mu_raw;
vector[skewed] sigma_gamma_raw;
vector[overdispersed] phi_raw;
