// The lowest and highest values to sample: the priors', unless the chains are confined to a mode.
array[2] vector<lower=0, upper=alpha_max>[P] alpha_limits;
array[2] vector<lower=premature_skew_min, upper=premature_skew_max>[P] gamma_m_limits;

// These shape the sampler's coordinates and leave the posterior as it is: see functions.stan.
real<lower=0> alpha_offset;
vector<lower=0>[P] alpha_bend, mu_m_bend, sigma_m_bend, gamma_m_bend;
vector<lower=0>[1] sigma_M_bend, gamma_M_bend, sigma_mu_bend, sigma_gamma_bend;
vector<lower=0>[P] mu_m_resolution, gamma_m_resolution;

// The centre of the unbounded parameters, and a root of their covariance as a sparse matrix. It does
// the work of a dense metric, at a cost that grows only as the number of populations.
int<lower=1> D, n_root;
vector[D] centre;
vector[n_root] root;
array[n_root] int root_column;
array[D + 1] int root_row_start;
