// From the sampler's coordinates to the unbounded parameters, in the order of equation 6. One that
// is held fixed has size 0.
vector[D] raw = centre + csr_matrix_times_vector(D, D, root, root_column, root_row_start, z);
int n_own = (3 + skewed) * P;
vector[P] share_raw = raw[1:P];
vector[P] mu_m_raw = segment(raw, P + 1, P);
vector[P] sigma_m_raw = segment(raw, 2 * P + 1, P);
vector[skewed * P] gamma_m_raw = segment(raw, 3 * P + 1, skewed * P);
vector[n_curves] mu_M_raw = segment(raw, n_own + 1, n_curves);
vector[n_curves] sigma_M_raw = segment(raw, n_own + n_curves + 1, n_curves);
vector[n_curves] gamma_M_raw = segment(raw, n_own + 2 * n_curves + 1, n_curves);
vector[1 + skewed + overdispersed] spreads_raw = raw[(n_own + 3 * n_curves + 1):D];
