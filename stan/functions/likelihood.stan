/**
 * Add up values over the nodes of each age group.
 *
 * @param values A value for each node
 * @param weight Quadrature weights
 * @param first_node Where each age group's nodes start, then one past the last node
 * @return The weighted sum in each age group
 */
vector integrate_groups(vector values, data vector weight, data array[] int first_node) {
  int K = rows(values);
  return csr_matrix_times_vector(size(first_node) - 1, K, weight, linspaced_int_array(K, 1, K),
                                 first_node, values);
}

/**
 * Each of several skew-normals' mass above an age.
 *
 * @param age The age
 * @param curves Direct parameters of each curve (rows)
 * @return Each curve's mass
 */
vector masses_above(data real age, matrix curves) {
  vector[rows(curves)] mass;
  for (j in 1:rows(curves)) {
    mass[j] = skew_normal_tail(age, curves[j]);
  }
  return mass;
}

/**
 * The multinomial likelihood of one table: the sum of n log p, where p is an age group's share of
 * the mass in all the groups.
 *
 * @param deaths Deaths by age group
 * @param mass The mixture's mass in each age group
 * @return The log likelihood, up to a constant
 */
real multinomial_score(data vector deaths, vector mass) {
  return dot_product(deaths, log(mass)) - sum(deaths) * log(sum(mass));
}

/**
 * The sum of log Gamma(shape + n) - log Gamma(shape).
 *
 * As a plain difference it is only rounding error where a shape is huge, and a chain that strays
 * there finds a false peak and stays. lbeta() keeps its precision.
 *
 * @param shape Positive numbers
 * @param n Counts, which may be 0
 * @return The sum over both vectors' elements
 */
real log_rise(vector shape, data vector n) {
  return sum(lgamma(n + 1) - lbeta(n + 1, shape) - log(n + shape));
}

/**
 * The overdispersed likelihood of one table: a Dirichlet-multinomial around the age groups' shares
 * of the mass. The deaths need not be whole numbers.
 *
 * @param deaths Deaths by age group
 * @param mass The mixture's mass in each age group
 * @param phi The concentration. As it grows, this becomes the multinomial.
 * @return The log likelihood, up to a constant
 */
real overdispersed_score(data vector deaths, vector mass, real phi) {
  vector[rows(mass)] shape = phi / sum(mass) * mass;
  return log_rise(shape, deaths) - log_rise([phi]', [sum(deaths)]');
}

/**
 * The imputed likelihood of one table: the sum of n E[log d(X)], X being an age within the group.
 *
 * @param deaths Deaths by age group
 * @param density The mixture's density d at each node
 * @param weight The distribution of X over the nodes, which adds up to 1 in each group
 * @param first_node Where each age group's nodes start, then one past the last node
 * @return The log likelihood
 */
real imputed_score(data vector deaths, vector density, data vector weight,
                   data array[] int first_node) {
  return dot_product(deaths, integrate_groups(log(density), weight, first_node));
}

/**
 * Log likelihood of the deaths in tables that have the same age groups.
 *
 * @param deaths Deaths by age group (rows) and population (columns)
 * @param alpha Each population's premature share
 * @param premature Direct parameters of each population's premature curve (rows)
 * @param senescent Direct parameters of the shared curve
 * @param phi The concentration, which only the overdispersed likelihood uses
 * @param node Ages at which the density is evaluated, in order
 * @param weight Quadrature weights
 * @param first_node Where each age group's nodes start, then one past the last node
 * @param open_age Where the last age group starts
 * @param likelihood 1 for the multinomial, 2 for the imputed, 3 for the overdispersed
 * @return Each table's log likelihood, up to a constant
 */
vector deaths_log_likelihoods(data matrix deaths, vector alpha, matrix premature,
                              row_vector senescent, real phi, data vector node, data vector weight,
                              data array[] int first_node, data real open_age, data int likelihood) {
  vector[rows(node)] shared_density = skew_normal_density(node, senescent);
  real shared_tail = skew_normal_tail(open_age, senescent);
  vector[cols(deaths)] score;
  for (j in 1:cols(deaths)) {
    // Equation 5. The floors keep 0 log 0, and rounding errors, from ages that no curve reaches.
    vector[rows(node)] density = alpha[j] * skew_normal_density(node, premature[j])
                                 + (1 - alpha[j]) * shared_density + 1e-250;
    if (likelihood == 2) {
      score[j] = imputed_score(deaths[ : , j], density, weight, first_node);
    } else {
      // The open group has no nodes, since a very skew curve ends in a cliff there.
      real tail = alpha[j] * skew_normal_tail(open_age, premature[j])
                  + (1 - alpha[j]) * shared_tail + 1e-14;
      vector[rows(deaths)] mass = append_row(integrate_groups(density, weight,
                                                              first_node[1:rows(deaths)]), tail);
      score[j] = likelihood == 1 ? multinomial_score(deaths[ : , j], mass)
                                 : overdispersed_score(deaths[ : , j], mass, phi);
    }
  }
  return score;
}
