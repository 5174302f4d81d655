/**
 * The hierarchical model with G senescent curves, where it is not known which population has
 * which. Mazzuco, Suhrcke and Zanotto (2021) propose it; the formulation is ours. The symbols and
 * the priors are those of hierarchical.stan, and all groups are equally likely beforehand.
 *
 * Each population's group is summed out. Were its parameters the same in all groups, they would
 * adapt to one senescent curve, and the chains would seldom move it. Two devices prevent that, and
 * neither changes the posterior of the groups, or of the parameters given the groups:
 *
 * - In place of alpha it samples s, the mixture's mass at early ages, which the deaths fix
 *   whatever the group. Each group's alpha follows from s.
 * - Each group shifts the population's four coordinates by a constant, from the values that suit
 *   the group in which it starts to those that suit this one.
 *
 * A curve with no member would roam its wide prior, and NUTS cannot cross between that and the
 * narrow posterior of a curve with members. So the density is multiplied by the probability that
 * each group has a member. Where every group has a sure member, that factor is 1.
 *
 * Nothing orders the curves. Their labels are matched across the draws afterwards.
 */
functions {
  #include functions/skew_normal.stan
  #include functions/likelihood.stan
  #include functions/mixture.stan
  #include functions/bounded.stan
  #include functions/groups.stan
  #include tuning/functions.stan
}
data {
  #include data/deaths.stan
  #include data/priors.stan
  #include tuning/data.stan
  int<lower=1> G;                 // groups
  real min_age;                   // s is the mass from here
  real<lower=min_age> early_age;  //   to here
  real<lower=0> tau;              // how softly alpha meets its bounds
  array[G] vector[P] s_shift, mu_m_shift, sigma_m_shift, gamma_m_shift;
}
transformed data {
  int n_curves = G;
  #include tuning/transformed_data.stan
}
parameters {
  vector[D] z;  // the sampler's coordinates
}
transformed parameters {
  vector[G] mu_M, sigma_M, gamma_M;
  real sigma_mu, sigma_gamma, phi;

  // What population j has, were it in group g, and the log density of that and of its deaths.
  matrix[P, G] alpha, mu_m, sigma_m, gamma_m, log_term;
  {
    #include tuning/unbounded.stan
    vector[P] s = share_raw;
    mu_M = mu_M_raw;
    sigma_M = bounded_jacobian(sigma_M_raw, 0, senescent_sd_max, rep_vector(sigma_M_bend[1], G));
    gamma_M = bounded_jacobian(gamma_M_raw, -senescent_skew_limit, senescent_skew_limit,
                               rep_vector(gamma_M_bend[1], G));
    #include tuning/spreads.stan

    matrix[G, 3] f_M = direct_parameters(mu_M, sigma_M, gamma_M);
    vector[G] early_M = masses_between(min_age, early_age, f_M);
    vector[P] mu_m_free = pooled_jacobian(mu_m_raw, mu_m_raw_centre, sigma_mu, mu_m_resolution);
    vector[P] gamma_m_free;
    if (skewed) {
      gamma_m_free = pooled_jacobian(gamma_m_raw, gamma_m_raw_centre, sigma_gamma,
                                     gamma_m_resolution);
    }
    for (g in 1:G) {
      // The premature curve. Each bounded parameter comes with its log Jacobian, in column 2.
      matrix[P, 2] mu = bounded_alike(mu_m_free + mu_m_shift[g], mu_m_min, premature_mean_max,
                                      mu_m_bend);
      matrix[P, 2] sigma = bounded_alike(sigma_m_raw + sigma_m_shift[g], premature_sd_min,
                                         premature_sd_max, sigma_m_bend);
      matrix[P, 2] skew = rep_matrix(0, P, 2);
      vector[P] log_prior = truncated_normal_log_densities(mu[ : , 1], premature_mean_centre,
                                                           sigma_mu, mu_m_min, premature_mean_max);
      if (skewed) {
        skew = bounded_alike(gamma_m_free + gamma_m_shift[g], premature_skew_min,
                             premature_skew_max, gamma_m_bend);
        log_prior += truncated_normal_log_densities(skew[ : , 1], 0, sigma_gamma,
                                                    premature_skew_min, premature_skew_max);
      }
      mu_m[ : , g] = mu[ : , 1] + anchored * mu_M[g];
      sigma_m[ : , g] = sigma[ : , 1];
      gamma_m[ : , g] = skew[ : , 1];
      matrix[P, 3] f_m = direct_parameters(mu_m[ : , g], sigma[ : , 1], skew[ : , 1]);

      // s = early_M + u * excess, and alpha is u within its bounds. With d alpha / d s among the
      // Jacobians, alpha is uniform in every group.
      vector[P] excess = masses_between(min_age, early_age, f_m) - early_M[g];
      vector[P] u = (s + s_shift[g] - early_M[g]) ./ excess;
      matrix[P, 2] share = bounded_alike((u - alpha_max / 2) / tau, 0, alpha_max, rep_vector(tau, P));
      alpha[ : , g] = share[ : , 1];

      log_term[ : , g] = mu[ : , 2] + sigma[ : , 2] + skew[ : , 2] + share[ : , 2] - log(abs(excess))
                         + log_prior
                         + mixture_log_likelihoods(deaths, share[ : , 1], f_m, f_M[g], phi,
                                                   likelihood, n_members, member, n_groups,
                                                   first_node, node, weight, open_age);
    }
  }
  vector[P] log_total;
  matrix[P, G] membership;
  for (j in 1:P) {
    log_total[j] = log_sum_exp(log_term[j]);
    membership[j] = exp(log_term[j] - log_total[j]);
  }
}
model {
  // The standard deviations and the spreads are uniform within their bounds.
  mu_M ~ normal(senescent_mean_centre, senescent_mean_sd);
  gamma_M ~ skew_normal(senescent_skew_location, senescent_skew_scale, senescent_skew_shape);
  if (overdispersed) {
    phi ~ lognormal(log(concentration_median), concentration_log_sd);
  }
  target += log_total;
  for (g in 1:G) {
    target += log1m(prod(1 - membership[ : , g]));
  }
}
generated quantities {
  array[P] int group;
  for (j in 1:P) {
    group[j] = categorical_logit_rng(log_term[j]');
  }
}
