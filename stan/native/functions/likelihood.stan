/**
 * Two functions of functions/likelihood.stan, defined with their gradients in native/functions.hpp.
 *
 * This file stands in for that one when native/ comes first on the include path.
 */
vector masses_above(data real age, matrix curves);

vector deaths_log_likelihoods(data matrix deaths, vector alpha, matrix premature,
                              row_vector senescent, real phi, data vector node, data vector weight,
                              data array[] int first_node, data real open_age, data int likelihood);
