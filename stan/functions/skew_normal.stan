/**
 * Convert a skew-normal from its centred parameters to its direct ones.
 *
 * The cube root has an infinite slope at a skewness of 0, so no chain may start there.
 *
 * @param mu Mean
 * @param sigma Standard deviation
 * @param skew Skewness, at most 0.995 in size
 * @return Location xi, scale omega and shape lambda
 */
row_vector direct_parameters(real mu, real sigma, real skew) {
  real c = cbrt(2 / (4 - pi()) * skew);
  return [mu - sigma * c, sigma * hypot(1, c), c * inv_sqrt(2 / pi() - (1 - 2 / pi()) * square(c))];
}

/**
 * The same, with a row for each of several curves.
 */
matrix direct_parameters(vector mu, vector sigma, vector skew) {
  vector[rows(mu)] c = cbrt(2 / (4 - pi()) * skew), c2 = square(c);
  return append_col(append_col(mu - sigma .* c, sigma .* sqrt(1 + c2)),
                    c ./ sqrt(2 / pi() - (1 - 2 / pi()) * c2));
}

/**
 * The skew-normal density (2 / omega) phi(z) Phi(lambda z), where z = (x - xi) / omega.
 *
 * @param x Ages
 * @param curve Location xi, scale omega and shape lambda
 * @return The density at each age
 */
vector skew_normal_density(data vector x, row_vector curve) {
  vector[rows(x)] z = (x - curve[1]) / curve[2];
  // erfc() keeps its relative precision in the short tail, where the oldest deaths lie.
  return inv(curve[2] * sqrt(2 * pi())) * exp(-0.5 * square(z)) .* erfc(-curve[3] / sqrt2() * z);
}

/**
 * The skew-normal's mass above an age: Phi(-z) + 2 T(z, lambda), T being Owen's function.
 *
 * The two terms cancel far into the short tail, where the result is right only to about 1e-16.
 *
 * @param x Age
 * @param curve Location xi, scale omega and shape lambda
 * @return The mass above x
 */
real skew_normal_tail(data real x, row_vector curve) {
  real z = (x - curve[1]) / curve[2];
  return 0.5 * erfc(z / sqrt2()) + 2 * owens_t(z, curve[3]);
}
