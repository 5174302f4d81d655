// Calls each function of stan/functions on data, for the tests beside this file.
functions {
  #include functions/skew_normal.stan
  #include functions/likelihood.stan
  #include functions/bounded.stan
  #include tuning/functions.stan
}
data {
  int N, K, A, R;
  vector[N] mu, sigma, skew;
  vector[K] node, weight;
  array[A] int first_node;
  real open_age;
  vector[R] raw, bend;
}
transformed parameters {
  vector[R] bounded = bounded_jacobian(raw, -1, 3, bend);
  vector[R] pooled = pooled_jacobian(raw, rep_vector(2, R), 3, rep_vector(4, R));
}
generated quantities {
  matrix[N, 3] direct = direct_parameters(mu, sigma, skew);
  array[N] vector[A] mass;
  vector[N] density;
  for (n in 1:N) {
    density[n] = skew_normal_density([open_age]', direct[n])[1];
    mass[n] = append_row(integrate_groups(skew_normal_density(node, direct[n]), weight, first_node),
                         skew_normal_tail(open_age, direct[n]));
  }
  vector[R] restored;
  for (r in 1:R) {
    restored[r] = unbounded(bounded[r], -1, 3, bend[r]);
  }
}
