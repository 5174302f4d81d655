/**
 * Log likelihood of every population's deaths under its mixture of two skew-normals.
 *
 * The arguments after phi are those of data/deaths.stan.
 *
 * @param deaths Deaths by age group (rows) and population (columns)
 * @param alpha Each population's premature share
 * @param premature Direct parameters of each population's premature curve (rows)
 * @param senescent Direct parameters of the shared curve
 * @param phi The concentration, which only the overdispersed likelihood uses
 * @return Each population's log likelihood, up to a constant
 */
vector mixture_log_likelihoods(data matrix deaths, vector alpha, matrix premature,
                               row_vector senescent, real phi, data int likelihood,
                               data array[] int n_members, data array[,] int member,
                               data array[] int n_groups, data array[,] int first_node,
                               data array[] vector node, data array[] vector weight,
                               data vector open_age) {
  if (size(n_members) == 1) {  // the usual case, and then nothing need be copied
    return deaths_log_likelihoods(deaths, alpha, premature, senescent, phi, node[1], weight[1],
                                  first_node[1], open_age[1], likelihood);
  }
  vector[cols(deaths)] score;
  for (l in 1:size(n_members)) {
    array[n_members[l]] int j = member[l, 1:n_members[l]];
    int n_nodes = first_node[l, n_groups[l] + 1] - 1;
    score[j] = deaths_log_likelihoods(deaths[1:n_groups[l], j], alpha[j], premature[j], senescent,
                                      phi, node[l, 1:n_nodes], weight[l, 1:n_nodes],
                                      first_node[l, 1:(n_groups[l] + 1)], open_age[l], likelihood);
  }
  return score;
}
